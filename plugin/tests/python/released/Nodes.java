import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.Arrays;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.ClientApp;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.RecordDict;
import org.groupsecagg.flower.SuperNode;
import org.groupsecagg.strategy.Federation;
import org.groupsecagg.strategy.Identity;
import org.groupsecagg.strategy.Pads;
import org.groupsecagg.strategy.SecureAggregationMod;

/** A program of 0.1.0: URL FOLDER KEYS SITE... Site i has i+1 examples, and adds (i+1)/7. */
public final class Nodes {
  private Nodes() {}

  public static void main(String[] args) throws IOException {
    Path folder = Path.of(args[1]);
    for (String name : Arrays.copyOfRange(args, 3, args.length)) {
      int site = Integer.parseInt(name);
      SecureAggregationMod.Builder mod = SecureAggregationMod.builder();
      if (args[2].equals("pads")) {
        mod.pads(Pads.open(folder.resolve("pads" + site)));
      } else if (args[2].equals("federation")) {
        mod.federation(
            Federation.load(folder.resolve("federation.json")),
            Identity.load(folder.resolve(site + ".key")));
      }
      ClientApp app = app(site).with(mod.build());
      new Thread(() -> run(args[0], app)).start();
    }
  }

  private static ClientApp app(int site) {
    return ClientApp.create()
        .onTrain(
            (message, context) -> {
              double[] values = message.content().arrays().get("w").toDoubles();
              Arrays.setAll(values, i -> values[i] + (site + 1) / 7.0);
              ArrayRecord trained = ArrayRecord.of("w", Array.of(DType.FLOAT32, values));
              return message.reply(RecordDict.trained(trained, site + 1));
            });
  }

  private static void run(String url, ClientApp app) {
    try {
      SuperNode.builder(url).build().run(app);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
