package org.groupsecagg.core.internal;

/** Sizes past which a setting or a message is refused before anything is allocated for it. */
public final class Limits {
  public static final int CLIENTS = 4096;
  public static final int PAPER_CLIENTS = 20;
  public static final int CORES = 128;
  public static final int SHARE_BYTES = 2_000_000_000;
  public static final int FEW_PADS = 3;
  public static final int TENSORS = 65_536;
  public static final int METRICS = 65_536;
  public static final int QUERY_VALUES = 10_000_000;
  public static final long PARAMETERS = 8_000_000_000L;

  /** The parameters of a vector that is one segment, as on pads and in wire versions 1 and 2. */
  public static final int UNSEGMENTED_PARAMETERS = 250_000_000;

  public static final long EXAMPLES = 1_000_000_000_000L;

  private Limits() {}
}
