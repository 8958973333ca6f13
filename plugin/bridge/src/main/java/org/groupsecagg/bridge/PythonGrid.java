package org.groupsecagg.bridge;

import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.Socket;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.groupsecagg.flower.Array;
import org.groupsecagg.flower.DType;
import org.groupsecagg.flower.Grid;
import org.groupsecagg.flower.Message;
import org.groupsecagg.strategy.internal.model.ArrayStore;
import org.groupsecagg.strategy.internal.model.StoredTensor;
import org.groupsecagg.strategy.internal.remote.RemoteGrid;

/** The connection to the Python parent, and through it Flower's own Grid. */
final class PythonGrid implements Grid, RemoteGrid, ArrayStore {
  private static final int BUFFER_BYTES = 1 << 16;

  private final DataInputStream in;
  private final DataOutputStream out;
  private final Map<String, Long> limits = new ConcurrentHashMap<>();
  final PythonArrays arrays = new PythonArrays(this);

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
    return call(new Frame("push").withMessages(messages).with("limits", limits)).texts("ids");
  }

  @Override
  public void limitReplies(String messageType, long bytes) {
    limits.put(messageType, bytes);
  }

  @Override
  public void discardReplies(Collection<String> messageIds) {
    call(new Frame("sweep").with("ids", List.copyOf(messageIds)));
  }

  /** Returns the most bytes that Python may pass on in a reply to each type of message. */
  Map<String, Long> limits() {
    return limits;
  }

  @Override
  public List<Message> pullMessages(Collection<String> messageIds) {
    return call(new Frame("pull").with("ids", List.copyOf(messageIds))).messages();
  }

  @Override
  public StoredTensor tensor(Array array) {
    return arrays.tensor(array);
  }

  @Override
  public long mostBytes() {
    return arrays.mostBytes();
  }

  @Override
  public Output create(DType dtype, List<Integer> shape) {
    return arrays.create(dtype, shape);
  }

  synchronized Frame call(Frame request) {
    try {
      send(request);
      return receive();
    } catch (IOException e) {
      throw new UncheckedIOException("the Python process has gone", e);
    }
  }
}
