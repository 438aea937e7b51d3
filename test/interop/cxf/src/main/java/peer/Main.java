package peer;

import com.google.gson.Gson;
import com.google.gson.GsonBuilder;
import com.google.gson.JsonParser;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import org.apache.cxf.BusFactory;

/** Reads one JSON command a line from standard input, and answers each with one line on standard output. */
public final class Main {
  private final Gson gson = new GsonBuilder().disableHtmlEscaping().create();
  private final PrintStream answers = new PrintStream(System.out, true, StandardCharsets.UTF_8);
  private final Pki pki;
  private final Servers servers;
  private final TokenClient tokens;

  private Main(Pki pki) {
    this.pki = pki;
    this.servers = new Servers(pki);
    this.tokens = new TokenClient(pki);
  }

  public static void main(String[] arguments) throws Exception {
    Loopback.enforce();
    Main main = new Main(new Pki(Path.of(arguments[0])));
    // A library that prints must not corrupt the answers.
    System.setOut(System.err);
    ExecutorService workers = Executors.newCachedThreadPool();
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    try {
      for (String line = input.readLine(); line != null; line = input.readLine()) {
        Options command = new Options(JsonParser.parseString(line).getAsJsonObject());
        workers.execute(() -> main.answer(command));
      }
    } finally {
      System.exit(0);
    }
  }

  private void answer(Options command) {
    Map<String, Object> result = new LinkedHashMap<>();
    Wire wire = new Wire();
    try {
      run(command, wire, result);
      result.put("ok", true);
    } catch (Throwable failure) {
      result.put("ok", false);
      result.put("error", Wire.explain(failure));
    } finally {
      BusFactory.setThreadDefaultBus(null);
    }
    result.putIfAbsent("wire", wire.takeMessages());
    answers.println(gson.toJson(Map.of("sequence", command.number("sequence", 0), "result", result)));
  }

  private void run(Options command, Wire wire, Map<String, Object> result) throws Exception {
    String name = command.required("command");
    switch (name) {
      case "ping" -> result.put("version", org.apache.cxf.version.Version.getCurrentVersion());
      case "startSts" -> servers.start(command, "sts", Sts.create(pki, command), result);
      case "startEcho" -> servers.start(command, "service", new EchoService(), result);
      case "traffic" -> servers.traffic(command, result);
      case "forget" -> servers.forget(command);
      case "stop" -> servers.stop(command);
      case "issue", "validate", "renew", "cancel" -> tokens.run(name, command, wire, result);
      case "call" -> EchoClient.call(pki, command, wire, result);
      default -> throw new IllegalArgumentException("Unknown command " + name);
    }
  }
}
