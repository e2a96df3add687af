import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses settings as a hosted broker does. Topics whose name has "fixed" in it can have none but their policy. */
public class HostedPolicy implements CreateTopicPolicy {
    public void validate(RequestMetadata topic) {
        Map<String, String> config = topic.configs();
        boolean isFixed = topic.topic().contains("fixed");
        if (isFixed && config.keySet().stream().anyMatch(name -> !name.equals("cleanup.policy"))
                || Long.parseLong(config.getOrDefault("max.message.bytes", "0")) > 8388608
                || Long.parseLong(config.getOrDefault("segment.ms", "14400000")) < 14400000
                || topic.topic().contains("barred")) {
            throw new PolicyViolationException("not on this plan");
        }
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
