package org.groupsecagg.core.internal.wire;

import java.util.List;
import java.util.Optional;
import java.util.OptionalDouble;
import org.groupsecagg.core.Design;
import org.groupsecagg.core.ErrorCode;
import org.groupsecagg.core.internal.Limits;
import org.groupsecagg.core.internal.designs.RoundParameters;
import org.groupsecagg.core.internal.encoding.Contribution;
import org.groupsecagg.core.internal.encoding.UpdateSchema;
import org.groupsecagg.core.internal.encoding.VectorLayout;
import org.groupsecagg.core.internal.scheme.Scheme;

/**
 * An adapter between the messages and one version of their bytes. The state machines never ask
 * which version a round has, only what it can do.
 */
public interface WireVersion {
  /** What not every version can do. */
  enum Capability {
    /** Carries hidden metrics and noise, and so all that a version 2 federation demands. */
    HIDDEN_METRICS,
    /** Masks each tensor's largest change, so that ranges can follow the updates and be packed. */
    MEASUREMENTS,
    /** Lets a reply have other tensors and types than the global model. */
    OWN_SCHEMA,
    /** Announces a key for a later round beside the masked update. */
    KEYS_AHEAD,
    /** Binds the model with a checksum in place of a hash, where the server is trusted. */
    QUICK_DIGEST,
    /** Skips the confirmation when all must survive, since only one list is then possible. */
    IMPLIED_CONFIRMATION,
    /** Sends a large header as an array, which Flower cuts into chunks. */
    LARGE_HEADERS,
    /** Announces keys ahead in masked evaluations too. */
    EVALUATION_KEYS_AHEAD,
    /** Gives the mask request a deadline. */
    DEADLINE,
    /** Masks, sends and sums a long vector in segments. */
    SEGMENTS,
    /** Starts a refusal with its code. */
    CODED_REFUSALS,

    /**
     * Can take a sum again, more precisely. So it proposes no ranges, and nobody says whether they
     * fit.
     */
    REFINEMENT,
    /** Sums the replies to a query exactly, with no weights. */
    QUERIES
  }

  /**
   * What a client's refusal means.
   *
   * @param number for a bad share the index of its sender; for an unusable update the example
   *     count; for an unknown version its number
   * @param text what it says to people
   */
  record Refusal(ErrorCode code, OptionalDouble number, String text) {}

  /** Returns the number that starts each packet. */
  int number();

  /** Returns the entry of Flower's record that holds an invitation or a key announcement. */
  String entry();

  boolean has(Capability capability);

  /** Returns the designs, each at the position that is its code. */
  List<Design> designs();

  Scheme scheme(RoundParameters parameters);

  /** Returns the design for a round that names none, and a vector of so many symbols. */
  Design chooseDesign(int clients, int survivors, int colluders, long symbols);

  /** Returns the schema in which this version carries a reply; empty if it cannot. */
  Optional<UpdateSchema> schemaFor(Contribution reply);

  /** Returns the length of the longest vector that a schema can have. */
  long mostSymbols(UpdateSchema schema);

  /** Returns whether a schema is short enough for this version. */
  default boolean carries(UpdateSchema schema) {
    return has(Capability.SEGMENTS) || schema.sizes().parameters() <= Limits.UNSEGMENTED_PARAMETERS;
  }

  Packet writeInvitation(Invitation invitation);

  Invitation readInvitation(PacketReader in);

  /** Writes the part of a member that its signature covers. */
  void writeClaims(Member member, PacketWriter out);

  /** Reads that part, and returns a member without a signature. */
  Member readClaims(PacketReader in);

  /** Writes what a key announcement says about the update. */
  void writeOffer(KeyAnnouncement.Offer offer, PacketWriter out);

  /** Reads it back. A version that sends no schema means that of the whole global model. */
  KeyAnnouncement.Offer readOffer(PacketReader in, UpdateSchema wholeModel);

  /** Writes what a mask request says about the vector, beside its ranges. */
  void writeLayout(VectorLayout layout, PacketWriter out);

  VectorLayout readLayout(PacketReader in, List<Double> ranges, UpdateSchema wholeModel);
}
