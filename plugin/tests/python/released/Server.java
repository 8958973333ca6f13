import java.nio.file.Path;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.ArrayRecord;
import org.groupsecagg.flower.Context;
import org.groupsecagg.flower.FedAvg;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.ServerApp;
import org.groupsecagg.strategy.Federation;
import org.groupsecagg.strategy.SecureAggregation;

/** A program of 0.1.0, and the Java twin of the server in apps.py. */
public final class Server implements ServerApp {
  @Override
  public void run(Grid grid, Context context) throws Exception {
    SecureAggregation.Builder secure =
        SecureAggregation.builder(
            FedAvg.builder().fractionEvaluate(0).minAvailableNodes(5).build());
    String federation = context.runConfig().getString("federation");
    if (!federation.isEmpty()) {
      secure.federation(Federation.load(Path.of(federation)));
    }
    secure
        .build()
        .start(grid, ArrayRecord.of("w", Array.of(0, 1, 2, 3, 4, 5, 6, 7, 8)), 2)
        .arrays()
        .save(Path.of(context.runConfig().getString("out")));
  }
}
