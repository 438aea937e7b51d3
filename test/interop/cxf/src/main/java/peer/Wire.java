package peer;

import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.FilterOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.ConcurrentLinkedQueue;
import org.apache.cxf.Bus;
import org.apache.cxf.interceptor.Fault;
import org.apache.cxf.interceptor.StaxOutInterceptor;
import org.apache.cxf.message.Message;
import org.apache.cxf.message.MessageUtils;
import org.apache.cxf.phase.AbstractPhaseInterceptor;
import org.apache.cxf.phase.Phase;

/** Records the bytes that cross a bus, and the exceptions behind the faults that it sends. */
final class Wire {
  private record Entry(String direction, String contentType, ByteArrayOutputStream body) {}

  private final Queue<Entry> entries = new ConcurrentLinkedQueue<>();
  private final Queue<String> errors = new ConcurrentLinkedQueue<>();

  void attach(Bus bus) {
    bus.getInInterceptors().add(new Incoming());
    bus.getOutInterceptors().add(new Outgoing());
    bus.getOutFaultInterceptors().add(new Outgoing());
  }

  List<Map<String, String>> takeMessages() {
    List<Map<String, String>> taken = new ArrayList<>();
    for (Entry entry = entries.poll(); entry != null; entry = entries.poll()) {
      String body = entry.body.toString(StandardCharsets.UTF_8);
      if (!body.isEmpty()) taken.add(Map.of("direction", entry.direction, "contentType", entry.contentType, "body", body));
    }
    return taken;
  }

  List<String> takeErrors() {
    List<String> taken = new ArrayList<>();
    for (String error = errors.poll(); error != null; error = errors.poll()) taken.add(error);
    return taken;
  }

  /** Every cause with the place it was thrown from, which often says more than WSS4J's message. */
  static String explain(Throwable failure) {
    List<String> lines = new ArrayList<>();
    for (Throwable cause = failure; cause != null && lines.size() < 20; cause = cause.getCause()) {
      StackTraceElement[] stack = cause.getStackTrace();
      lines.add(cause + (stack.length == 0 ? "" : "\n    at " + stack[0]));
    }
    return String.join("\ncaused by ", lines);
  }

  private ByteArrayOutputStream open(Message message, boolean outgoing) {
    String direction = MessageUtils.isRequestor(message) == outgoing ? "request" : "reply";
    Entry entry = new Entry(direction, String.valueOf(message.get(Message.CONTENT_TYPE)), new ByteArrayOutputStream());
    entries.add(entry);
    return entry.body;
  }

  private final class Incoming extends AbstractPhaseInterceptor<Message> {
    Incoming() {
      super(Phase.RECEIVE);
    }

    @Override
    public void handleMessage(Message message) {
      InputStream stream = message.getContent(InputStream.class);
      if (stream == null) return;
      try {
        byte[] bytes = stream.readAllBytes();
        open(message, false).writeBytes(bytes);
        message.setContent(InputStream.class, new ByteArrayInputStream(bytes));
      } catch (IOException failure) {
        throw new Fault(failure);
      }
    }
  }

  private final class Outgoing extends AbstractPhaseInterceptor<Message> {
    Outgoing() {
      super(Phase.PRE_STREAM);
      addBefore(StaxOutInterceptor.class.getName());
    }

    @Override
    public void handleMessage(Message message) {
      Exception failure = message.getContent(Exception.class);
      if (failure != null) errors.add(explain(failure));
      OutputStream stream = message.getContent(OutputStream.class);
      if (stream == null) return;
      // Copied before it is sent, so that the record is whole by the time the other side has the message.
      ByteArrayOutputStream copy = open(message, true);
      message.setContent(OutputStream.class, new FilterOutputStream(stream) {
        @Override
        public void write(int value) throws IOException {
          copy.write(value);
          out.write(value);
        }

        @Override
        public void write(byte[] bytes, int offset, int length) throws IOException {
          copy.write(bytes, offset, length);
          out.write(bytes, offset, length);
        }
      });
    }
  }
}
