import java.util.Map;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.StringSerializer;

/** Arguments: broker, topic, messages for each codec, codecs. Messages are numbered from 0. */
public class Produce {
  public static void main(String[] args) throws Exception {
    int each = Integer.parseInt(args[2]);
    int n = 0;
    for (String codec : args[3].split(",")) {
      Map<String, Object> config = Map.of(
          "bootstrap.servers", args[0], "compression.type", codec,
          "batch.size", 500_000, "linger.ms", 1000);
      try (var producer = new KafkaProducer<>(config, new StringSerializer(), new StringSerializer())) {
        for (int end = n + each; n < end; n++) {
          String value = "{\"t\":1768478400000,\"n\":" + n + ",\"text\":\"" + "ab".repeat(n % 40) + n + "\"}";
          producer.send(new ProducerRecord<>(args[1], value));
        }
      }
    }
  }
}
