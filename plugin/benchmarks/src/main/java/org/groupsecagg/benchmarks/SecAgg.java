package org.groupsecagg.benchmarks;

import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import javax.crypto.Cipher;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;
import org.bouncycastle.math.ec.rfc7748.X25519;
import org.groupsecagg.benchmarks.Ledger.Phase;
import org.groupsecagg.core.internal.designs.Subsets;
import org.groupsecagg.core.internal.field.Field;
import org.groupsecagg.core.internal.field.Mixer;
import org.groupsecagg.core.internal.field.SymbolSource;
import org.groupsecagg.core.internal.field.Symbols;
import org.groupsecagg.core.internal.field.Workers;
import org.groupsecagg.core.internal.keys.Seed;
import org.groupsecagg.core.internal.keys.Sha256;

/**
 * Bonawitz et al.'s SecAgg against a curious server: a mask for each pair and one of a client's
 * own, with both secrets Shamir-shared byte by byte. For measurement only.
 */
final class SecAgg extends Protocol {
  private static final int KEY = 32;
  private static final SecureRandom RANDOM = new SecureRandom();

  /** For each client: its own mask's seed, its private key for pair masks, and that for boxes. */
  private final byte[][] secrets = new byte[clients][3 * KEY];

  private final byte[][] publicKeys = new byte[clients][2 * KEY];
  private final byte[][][] boxKeys = new byte[clients][clients][];
  private final byte[][][] boxes = new byte[clients][clients][];

  SecAgg(int clients, int survivors, int length) {
    super(clients, survivors, length);
  }

  @Override
  void shareKeys() {
    ledger.clients(
        Phase.SHARING,
        everyone,
        k -> {
          RANDOM.nextBytes(secrets[k]);
          X25519.generatePublicKey(secrets[k], KEY, publicKeys[k], 0);
          X25519.generatePublicKey(secrets[k], 2 * KEY, publicKeys[k], KEY);
          return publicKeys[k].length;
        });
    ledger.clients(
        Phase.SHARING,
        everyone,
        k -> {
          List<SymbolSource> polynomial = new ArrayList<>();
          polynomial.add(
              Symbols.of(
                  IntStream.range(0, 2 * KEY).map(i -> secrets[k][i] & 0xff).toArray(), 2 * KEY));
          Stream.generate(Seed::random).limit(survivors - 1).forEach(polynomial::add);
          Symbols shares = Symbols.zeros(clients * 2 * KEY);
          Mixer.addProduct(
              Arrays.stream(everyone).mapToObj(this::powers).toArray(int[][]::new),
              polynomial,
              shares,
              Workers.CALLER);
          for (int peer : everyone) {
            boxKeys[k][peer] = agree(secrets[k], 2 * KEY, peer, KEY);
            byte[] share = new byte[8 * KEY];
            shares.bytes().get(peer * share.length, share);
            boxes[k][peer] = crypt(Cipher.ENCRYPT_MODE, boxKeys[k][peer], k, share);
          }
          return (long) (clients - 1) * boxes[k][k].length;
        });
  }

  @Override
  void mask(int client, Symbols vector) {
    List<Seed> seeds =
        Arrays.stream(everyone)
            .mapToObj(
                peer ->
                    Seed.ofPublic(
                        peer == client
                            ? Arrays.copyOf(secrets[client], KEY)
                            : agree(secrets[client], KEY, peer, 0)))
            .toList();
    Mixer.addProduct(
        new int[][] {Arrays.stream(everyone).map(peer -> sign(client, peer)).toArray()},
        seeds,
        vector,
        Workers.CALLER);
  }

  @Override
  void unmask(int[] alive, Symbols sum) {
    List<Symbols> answers = new ArrayList<>();
    ledger.clients(
        Phase.SECOND,
        alive,
        k -> {
          // A survivor's own seed is revealed, or a dropped client's key, never both.
          ByteBuffer answer = ByteBuffer.allocate(clients * 4 * KEY);
          for (int owner : everyone) {
            answer.put(
                crypt(Cipher.DECRYPT_MODE, boxKeys[k][owner], owner, boxes[owner][k]),
                Subsets.contains(alive, owner) ? 0 : 4 * KEY,
                4 * KEY);
          }
          answers.add(Symbols.wrap(answer.flip()));
          return answer.limit();
        });
    ledger.server(
        Phase.SECOND,
        () -> {
          Symbols revealed =
              combine(interpolator(alive)[0], answers.subList(0, survivors), clients * KEY);
          List<Seed> seeds = new ArrayList<>();
          IntStream.Builder signs = IntStream.builder();
          for (int owner : everyone) {
            byte[] secret = new byte[KEY];
            IntStream.range(0, KEY).forEach(i -> secret[i] = (byte) revealed.get(owner * KEY + i));
            for (int peer : Subsets.contains(alive, owner) ? new int[] {owner} : alive) {
              seeds.add(Seed.ofPublic(peer == owner ? secret : agree(secret, 0, peer, 0)));
              signs.add(Field.negate(sign(peer, owner)));
            }
          }
          Mixer.addProduct(new int[][] {signs.build().toArray()}, seeds, sum, Workers.CALLER);
        });
  }

  private static int sign(int client, int peer) {
    return client <= peer ? 1 : Field.negate(1);
  }

  private byte[] agree(byte[] secret, int secretAt, int peer, int publicAt) {
    byte[] shared = new byte[KEY];
    X25519.scalarMult(secret, secretAt, publicKeys[peer], publicAt, shared, 0);
    return Sha256.of(shared);
  }

  private static byte[] crypt(int mode, byte[] key, int sender, byte[] input) {
    try {
      Cipher cipher = Cipher.getInstance("AES/GCM/NoPadding");
      cipher.init(
          mode,
          new SecretKeySpec(key, "AES"),
          new GCMParameterSpec(128, ByteBuffer.allocate(12).putInt(sender).array()));
      return cipher.doFinal(input);
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException(e);
    }
  }
}
