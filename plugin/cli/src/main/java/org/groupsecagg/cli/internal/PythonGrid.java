package org.groupsecagg.cli.internal;

import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.Socket;
import java.util.Collection;
import java.util.List;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;

/** The connection to the Python parent, and through it Flower's own Grid. */
final class PythonGrid implements Grid {
  private static final int BUFFER_BYTES = 1 << 16;

  private final DataInputStream in;
  private final DataOutputStream out;

  PythonGrid(Socket socket) throws IOException {
    socket.setTcpNoDelay(true);
    in = new DataInputStream(new BufferedInputStream(socket.getInputStream(), BUFFER_BYTES));
    out = new DataOutputStream(new BufferedOutputStream(socket.getOutputStream(), BUFFER_BYTES));
  }

  Frame receive() throws IOException {
    return Frame.read(in);
  }

  void send(Frame frame) throws IOException {
    synchronized (out) {
      frame.write(out);
    }
  }

  @Override
  public List<Long> getNodeIds() {
    return call(new Frame("nodes")).texts("nodes").stream().map(Long::parseUnsignedLong).toList();
  }

  @Override
  public List<String> pushMessages(List<Message> messages) {
    return call(new Frame("push").withMessages(messages)).texts("ids");
  }

  @Override
  public List<Message> pullMessages(Collection<String> messageIds) {
    return call(new Frame("pull").with("ids", List.copyOf(messageIds))).messages();
  }

  private synchronized Frame call(Frame request) {
    try {
      send(request);
      return receive();
    } catch (IOException e) {
      throw new UncheckedIOException("the Python process has gone", e);
    }
  }
}
