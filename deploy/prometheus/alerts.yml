# What to do about each alert is in docs/operations.md.
groups:
  - name: rerail-service
    rules:
      - alert: RerailDown
        expr: absent(rerail_ready == 1)
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: No replica is ready, so no event is answered.

      - alert: RerailReplicaNotReady
        expr: rerail_ready == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Replica {{ $labels.instance }} is not ready.

      # A replica that exits as it starts is seldom scraped, so only Prometheus's own record of its targets shows it.
      - alert: RerailReplicaDown
        expr: >-
          (up{job="rerail"} or up{app_kubernetes_io_name="rerail"})
          and on (job, instance) min_over_time(up[3m]) == 0
          unless on (job, instance) max_over_time(rerail_ready[3m]) == 1
        for: 3m
        labels:
          severity: warning
        annotations:
          summary: Replica {{ $labels.instance }} is down, or exits before it is ready.

      - alert: RerailRestarting
        expr: changes(process_start_time_seconds[30m]) >= 3 and last_over_time(rerail_ready[30m]) >= 0
        labels:
          severity: warning
        annotations:
          summary: Replica {{ $labels.instance }} keeps restarting.

      - alert: RerailEventsStalled
        expr: >-
          sum by (instance) (min_over_time(rerail_consumer_lag_messages{topic=~".+[.]events"}[5m])) > 0
          and sum by (instance) (increase(rerail_events_total[5m])) == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: Replica {{ $labels.instance }} has events to answer and answers none.

      - alert: RerailFallingBehind
        expr: sum by (topic) (rerail_consumer_lag_messages) > 1000
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Over 1,000 messages have been waiting on {{ $labels.topic }}.

      - alert: RerailSlowRevisions
        expr: histogram_quantile(0.95, sum by (le) (rate(rerail_event_to_revision_seconds_bucket[10m]))) > 60
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: More than one event in twenty waits over a minute for its revision.

      - alert: RerailKafkaFailures
        expr: increase(rerail_kafka_failures_total[15m]) > 5
        labels:
          severity: warning
        annotations:
          summary: Replica {{ $labels.instance }} keeps losing Kafka.

      - alert: RerailSolverFailures
        expr: sum by (cause) (increase(rerail_solver_failures_total[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: A solver has failed ({{ $labels.cause }}).

      - alert: RerailEventsRejected
        expr: sum by (type) (increase(rerail_events_total{outcome="rejected"}[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: Messages of type {{ $labels.type }} were rejected, so the rosters do not know of them.

      - alert: RerailMessagesLost
        expr: time() - max by (topic) (max_over_time(rerail_loss_timestamp_seconds{cause="retention"}[1h]) > 0) < 3600
        labels:
          severity: critical
        annotations:
          summary: Retention deleted messages on {{ $labels.topic }} before they were answered.

      - alert: RerailTopicDeleted
        expr: time() - max by (topic) (max_over_time(rerail_loss_timestamp_seconds{cause="deletion"}[1h]) > 0) < 3600
        labels:
          severity: critical
        annotations:
          summary: The topic {{ $labels.topic }} was deleted and made anew.

      - alert: RerailTopicMisconfigured
        expr: max by (topic) (rerail_topic_misconfigured) > 0
        labels:
          severity: warning
        annotations:
          summary: The cleanup.policy of the topic {{ $labels.topic }} loses records.

      - alert: RerailEventsWithoutPlan
        expr: sum(rerail_events_waiting_for_plan) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Events are waiting for a fleet that has no plan.

      - alert: RerailFleetsUnwatched
        expr: >-
          rerail_fleets
          > on (instance) (count by (instance) (rerail_fleet_revision) or 0 * count by (instance) (rerail_fleets))
        for: 5m
        labels:
          severity: info
        annotations:
          summary: Replica {{ $labels.instance }} holds fleets that have no gauges, and so no alerts.

  - name: rerail-fleets
    rules:
      - alert: RerailTripsUncovered
        expr: max by (fleet) (rerail_fleet_uncovered_trips) > 0
        labels:
          severity: critical
        annotations:
          summary: Fleet {{ $labels.fleet }} has trips without a unit.

      - alert: RerailConflicts
        expr: max by (fleet) (rerail_fleet_conflicts) > 0
        labels:
          severity: critical
        annotations:
          summary: Fleet {{ $labels.fleet }} breaks a rule that no revision can mend.

      - alert: RerailPassengersUnseated
        expr: max by (fleet) (rerail_fleet_unseated_passengers) > 0
        labels:
          severity: warning
        annotations:
          summary: Fleet {{ $labels.fleet }} has passengers with a ticket and no seat.

      - alert: RerailRostersDegraded
        expr: max by (fleet) (rerail_fleet_degraded) > 0
        labels:
          severity: warning
        annotations:
          summary: Fleet {{ $labels.fleet }} runs on rosters from the quick repair.

      - alert: RerailDeviationLimitExceeded
        expr: max by (fleet) (rerail_fleet_excess_deviations) > 0
        labels:
          severity: info
        annotations:
          summary: Fleet {{ $labels.fleet }} was changed by more than its limits allow, to keep trains running.

      - alert: RerailTrainsLost
        expr: max by (fleet) (rerail_fleet_lost_trips) > min by (fleet) (min_over_time(rerail_fleet_lost_trips[15m]))
        labels:
          severity: warning
        annotations:
          summary: Fleet {{ $labels.fleet }} has just lost a train for want of a unit.

      - alert: RerailOrdersLate
        expr: max by (fleet) (rerail_fleet_release_delay_seconds) > 180
        labels:
          severity: critical
        annotations:
          summary: Fleet {{ $labels.fleet }} has an order that should have been released over 3 minutes ago.

      - alert: RerailDailyLimitExceeded
        expr: max by (fleet) (rerail_fleet_daily_excess_compositions) > 0
        labels:
          severity: info
        annotations:
          summary: Fleet {{ $labels.fleet }} has more changed compositions on one day than its limit allows.

      - alert: RerailTimetableRunningOut
        expr: min by (fleet) (rerail_fleet_timetable_left_seconds) < 2 * 86400
        labels:
          severity: warning
        annotations:
          summary: Fleet {{ $labels.fleet }} has less than two days of timetable left.
