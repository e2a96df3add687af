# promtool test rules deploy/prometheus/alerts.test.yml
rule_files:
  - alerts.yml

tests:
  # a is never scraped, b only now and then, c restarts once, and d is replaced.
  - interval: 1m
    input_series:
      - series: up{job="rerail",instance="a"}
        values: 0x12
      - series: up{job="pods",app_kubernetes_io_name="rerail",instance="b"}
        values: 0 1 0 0 1 0 0 1 0 0 1 0 0
      - series: rerail_ready{job="pods",app_kubernetes_io_name="rerail",instance="b"}
        values: _ 0 stale _ 0 stale _ 0 stale _ 0 stale
      - series: up{job="rerail",instance="c"}
        values: 1x4 0 0 1x5
      - series: rerail_ready{job="rerail",instance="c"}
        values: 1x4 stale _ 0 1x4
      - series: up{job="rerail",instance="d"}
        values: 0 0 stale
      - series: up{job="other-service",instance="e"}
        values: 0x12
    alert_rule_test:
      - alertname: RerailReplicaDown
        eval_time: 2m
        exp_alerts: []
      - alertname: RerailReplicaDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, job: rerail, instance: a}
            exp_annotations:
              summary: Replica a is down, or exits before it is ready.
          - exp_labels: {severity: warning, job: pods, app_kubernetes_io_name: rerail, instance: b}
            exp_annotations:
              summary: Replica b is down, or exits before it is ready.

  # The loss is there at the first scrape, and the replica that found it is soon replaced.
  - interval: 1m
    input_series:
      - series: rerail_loss_timestamp_seconds{instance="a",topic="plans",cause="retention"}
        values: _x5 290x3 stale
      - series: rerail_loss_timestamp_seconds{instance="b",topic="seats",cause="deletion"}
        values: 0x9 600x70
      - series: rerail_topic_misconfigured{instance="b",topic="seats"}
        values: 0x9 1x70
    alert_rule_test:
      - alertname: RerailMessagesLost
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: critical, topic: plans}
            exp_annotations:
              summary: Retention deleted messages on plans before they were answered.
      - alertname: RerailMessagesLost
        eval_time: 66m
        exp_alerts: []
      - alertname: RerailTopicDeleted
        eval_time: 8m
        exp_alerts: []
      - alertname: RerailTopicDeleted
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, topic: seats}
            exp_annotations:
              summary: The topic seats was deleted and made anew.
      - alertname: RerailTopicDeleted
        eval_time: 75m
        exp_alerts: []
      - alertname: RerailTopicMisconfigured
        eval_time: 8m
        exp_alerts: []
      - alertname: RerailTopicMisconfigured
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, topic: seats}
            exp_annotations:
              summary: The cleanup.policy of the topic seats loses records.

  - interval: 1m
    input_series:
      - series: rerail_ready{instance="a"}
        values: 0x20
      - series: rerail_ready{instance="b"}
        values: 1x9 stale
    alert_rule_test:
      - alertname: RerailDown
        eval_time: 12m
        exp_alerts: []
      - alertname: RerailDown
        eval_time: 14m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No replica is ready, so no event is answered.

  - interval: 1m
    input_series:
      - series: rerail_ready{instance="a"}
        values: 0 0 0 1x6 0x10
    alert_rule_test:
      - alertname: RerailReplicaNotReady
        eval_time: 14m
        exp_alerts: []
      - alertname: RerailReplicaNotReady
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: Replica a is not ready.

  - interval: 1m
    input_series:
      - series: rerail_ready{instance="a"}
        values: 1x20
      - series: process_start_time_seconds{instance="a"}
        values: 1 2 3x9 4x9
      - series: process_start_time_seconds{instance="other-service"}
        values: 1+1x20
    alert_rule_test:
      - alertname: RerailRestarting
        eval_time: 10m
        exp_alerts: []
      - alertname: RerailRestarting
        eval_time: 14m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: Replica a keeps restarting.

  - interval: 1m
    input_series:
      - series: rerail_consumer_lag_messages{instance="a",topic="rerail.events",partition="0"}
        values: 5x20
      - series: rerail_events_total{instance="a"}
        values: 0+1x10 10x10
    alert_rule_test:
      - alertname: RerailEventsStalled
        eval_time: 13m
        exp_alerts: []
      - alertname: RerailEventsStalled
        eval_time: 18m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: Replica a has events to answer and answers none.

  - interval: 1m
    input_series:
      - series: rerail_consumer_lag_messages{topic="rerail.events",partition="0"}
        values: 9000 9000 0x7 600x10
      - series: rerail_consumer_lag_messages{topic="rerail.events",partition="1"}
        values: 600x20
    alert_rule_test:
      - alertname: RerailFallingBehind
        eval_time: 14m
        exp_alerts: []
      - alertname: RerailFallingBehind
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, topic: rerail.events}
            exp_annotations:
              summary: Over 1,000 messages have been waiting on rerail.events.

  - interval: 1m
    input_series:
      - series: rerail_event_to_revision_seconds_bucket{le="60"}
        values: 0+10x10 100x10
      - series: rerail_event_to_revision_seconds_bucket{le="120"}
        values: 0+10x20
      - series: rerail_event_to_revision_seconds_bucket{le="+Inf"}
        values: 0+10x20
    alert_rule_test:
      - alertname: RerailSlowRevisions
        eval_time: 10m
        exp_alerts: []
      - alertname: RerailSlowRevisions
        eval_time: 19m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: More than one event in twenty waits over a minute for its revision.

  - interval: 1m
    input_series:
      - series: rerail_kafka_failures_total{instance="a"}
        values: 0 1x9 2+2x10
    alert_rule_test:
      - alertname: RerailKafkaFailures
        eval_time: 10m
        exp_alerts: []
      - alertname: RerailKafkaFailures
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: Replica a keeps losing Kafka.

  - interval: 1m
    input_series:
      - series: rerail_solver_failures_total{cause="memory"}
        values: 0x10 1x10
      - series: rerail_solver_failures_total{cause="hang"}
        values: 3x20
    alert_rule_test:
      - alertname: RerailSolverFailures
        eval_time: 10m
        exp_alerts: []
      - alertname: RerailSolverFailures
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, cause: memory}
            exp_annotations:
              summary: A solver has failed (memory).

  - interval: 1m
    input_series:
      - series: rerail_events_total{type="plan",outcome="rejected"}
        values: 0x10 1x10
      - series: rerail_events_total{type="plan",outcome="answered"}
        values: 0+1x20
    alert_rule_test:
      - alertname: RerailEventsRejected
        eval_time: 10m
        exp_alerts: []
      - alertname: RerailEventsRejected
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, type: plan}
            exp_annotations:
              summary: Messages of type plan were rejected, so the rosters do not know of them.

  - interval: 1m
    input_series:
      - series: rerail_events_waiting_for_plan{instance="a"}
        values: 4 4 0 1x17
    alert_rule_test:
      - alertname: RerailEventsWithoutPlan
        eval_time: 12m
        exp_alerts: []
      - alertname: RerailEventsWithoutPlan
        eval_time: 14m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Events are waiting for a fleet that has no plan.

  - interval: 1m
    input_series:
      - series: rerail_fleets{instance="a"}
        values: 1x9 2x10
      - series: rerail_fleet_revision{fleet="north",instance="a"}
        values: 7x20
    alert_rule_test:
      - alertname: RerailFleetsUnwatched
        eval_time: 14m
        exp_alerts: []
      - alertname: RerailFleetsUnwatched
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: info, instance: a}
            exp_annotations:
              summary: Replica a holds fleets that have no gauges, and so no alerts.

  - interval: 1m
    input_series:
      - series: rerail_fleet_uncovered_trips{fleet="north",instance="a"}
        values: 0x10 1x10
      - series: rerail_fleet_uncovered_trips{fleet="south",instance="a"}
        values: 0x20
    alert_rule_test:
      - alertname: RerailTripsUncovered
        eval_time: 10m
        exp_alerts: []
      - alertname: RerailTripsUncovered
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, fleet: north}
            exp_annotations:
              summary: Fleet north has trips without a unit.

  - interval: 1m
    input_series:
      - series: rerail_fleet_conflicts{fleet="north",instance="a"}
        values: 0x10 1x10
      - series: rerail_fleet_conflicts{fleet="south",instance="a"}
        values: 0x20
    alert_rule_test:
      - alertname: RerailConflicts
        eval_time: 10m
        exp_alerts: []
      - alertname: RerailConflicts
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, fleet: north}
            exp_annotations:
              summary: Fleet north breaks a rule that no revision can mend.

  - interval: 1m
    input_series:
      - series: rerail_fleet_unseated_passengers{fleet="north",instance="a"}
        values: 0x10 1x10
      - series: rerail_fleet_unseated_passengers{fleet="south",instance="a"}
        values: 0x20
    alert_rule_test:
      - alertname: RerailPassengersUnseated
        eval_time: 10m
        exp_alerts: []
      - alertname: RerailPassengersUnseated
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, fleet: north}
            exp_annotations:
              summary: Fleet north has passengers with a ticket and no seat.

  - interval: 1m
    input_series:
      - series: rerail_fleet_degraded{fleet="north",instance="a"}
        values: 0x10 1x10
      - series: rerail_fleet_degraded{fleet="south",instance="a"}
        values: 0x20
    alert_rule_test:
      - alertname: RerailRostersDegraded
        eval_time: 10m
        exp_alerts: []
      - alertname: RerailRostersDegraded
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, fleet: north}
            exp_annotations:
              summary: Fleet north runs on rosters from the quick repair.

  - interval: 1m
    input_series:
      - series: rerail_fleet_excess_deviations{fleet="north",instance="a"}
        values: 0x10 1x10
      - series: rerail_fleet_excess_deviations{fleet="south",instance="a"}
        values: 0x20
    alert_rule_test:
      - alertname: RerailDeviationLimitExceeded
        eval_time: 10m
        exp_alerts: []
      - alertname: RerailDeviationLimitExceeded
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: info, fleet: north}
            exp_annotations:
              summary: Fleet north was changed by more than its limits allow, to keep trains running.

  # South moves to another replica with the trains that it lost long ago.
  - interval: 1m
    input_series:
      - series: rerail_fleet_lost_trips{fleet="north",instance="a"}
        values: 2x10 3x20
      - series: rerail_fleet_lost_trips{fleet="south",instance="a"}
        values: 4x10 stale
      - series: rerail_fleet_lost_trips{fleet="south",instance="b"}
        values: _x11 4x20
    alert_rule_test:
      - alertname: RerailTrainsLost
        eval_time: 10m
        exp_alerts: []
      - alertname: RerailTrainsLost
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, fleet: north}
            exp_annotations:
              summary: Fleet north has just lost a train for want of a unit.
      - alertname: RerailTrainsLost
        eval_time: 27m
        exp_alerts: []

  - interval: 1m
    input_series:
      - series: rerail_fleet_release_delay_seconds{fleet="north",instance="a"}
        values: 0 40 0x6 10+60x10
    alert_rule_test:
      - alertname: RerailOrdersLate
        eval_time: 10m
        exp_alerts: []
      - alertname: RerailOrdersLate
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical, fleet: north}
            exp_annotations:
              summary: Fleet north has an order that should have been released over 3 minutes ago.

  - interval: 1m
    input_series:
      - series: rerail_fleet_daily_excess_compositions{fleet="north",instance="a"}
        values: 0x10 1x10
      - series: rerail_fleet_daily_excess_compositions{fleet="south",instance="a"}
        values: 0x20
    alert_rule_test:
      - alertname: RerailDailyLimitExceeded
        eval_time: 10m
        exp_alerts: []
      - alertname: RerailDailyLimitExceeded
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: info, fleet: north}
            exp_annotations:
              summary: Fleet north has more changed compositions on one day than its limit allows.

  - interval: 1m
    input_series:
      - series: rerail_fleet_timetable_left_seconds{instance="a",fleet="north"}
        values: 173100-60x10 777000x5
    alert_rule_test:
      - alertname: RerailTimetableRunningOut
        eval_time: 5m
        exp_alerts: []
      - alertname: RerailTimetableRunningOut
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, fleet: north}
            exp_annotations:
              summary: Fleet north has less than two days of timetable left.
      - alertname: RerailTimetableRunningOut
        eval_time: 12m
        exp_alerts: []
