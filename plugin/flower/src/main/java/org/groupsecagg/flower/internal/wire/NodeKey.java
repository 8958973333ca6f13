package org.groupsecagg.flower.internal.wire;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.io.IOException;
import java.io.StringReader;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.util.Base64;
import org.bouncycastle.asn1.sec.SECObjectIdentifiers;
import org.bouncycastle.crypto.digests.SHA256Digest;
import org.bouncycastle.crypto.generators.ECKeyPairGenerator;
import org.bouncycastle.crypto.params.ECKeyGenerationParameters;
import org.bouncycastle.crypto.params.ECNamedDomainParameters;
import org.bouncycastle.crypto.params.ECPrivateKeyParameters;
import org.bouncycastle.crypto.params.ECPublicKeyParameters;
import org.bouncycastle.crypto.signers.DSADigestSigner;
import org.bouncycastle.crypto.signers.ECDSASigner;
import org.bouncycastle.crypto.util.OpenSSHPrivateKeyUtil;
import org.bouncycastle.crypto.util.SubjectPublicKeyInfoFactory;
import org.bouncycastle.math.ec.FixedPointCombMultiplier;
import org.bouncycastle.util.io.pem.PemObject;
import org.bouncycastle.util.io.pem.PemReader;

/** The ECDSA key with which a node signs its calls. */
public final class NodeKey {
  private final ECPrivateKeyParameters key;
  private final byte[] publicPem;

  private NodeKey(ECPrivateKeyParameters key) throws IOException {
    this.key = key;
    ECPublicKeyParameters publicKey =
        new ECPublicKeyParameters(
            new FixedPointCombMultiplier().multiply(key.getParameters().getG(), key.getD()),
            key.getParameters());
    byte[] der = SubjectPublicKeyInfoFactory.createSubjectPublicKeyInfo(publicKey).getEncoded();
    // The SuperLink looks a node up by these exact bytes.
    String lines = Base64.getMimeEncoder(64, new byte[] {'\n'}).encodeToString(der);
    publicPem =
        ("-----BEGIN PUBLIC KEY-----\n" + lines + "\n-----END PUBLIC KEY-----\n")
            .getBytes(US_ASCII);
  }

  static NodeKey generate() throws IOException {
    ECKeyPairGenerator generator = new ECKeyPairGenerator();
    generator.init(
        new ECKeyGenerationParameters(
            ECNamedDomainParameters.lookup(SECObjectIdentifiers.secp384r1), new SecureRandom()));
    return new NodeKey((ECPrivateKeyParameters) generator.generateKeyPair().getPrivate());
  }

  /** Reads the private key that ssh-keygen writes. */
  public static NodeKey load(Path file) throws IOException {
    String problem =
        file
            + " is not an ECDSA private key without a passphrase; make one with: ssh-keygen -t"
            + " ecdsa -b 384 -N \"\" -f FILE";
    try (PemReader reader = new PemReader(new StringReader(Pem.text(file)))) {
      PemObject pem = reader.readPemObject();
      if (pem != null
          && OpenSSHPrivateKeyUtil.parsePrivateKeyBlob(pem.getContent())
              instanceof ECPrivateKeyParameters key) {
        return new NodeKey(key);
      }
    } catch (RuntimeException e) {
      throw new IOException(problem, e);
    }
    throw new IOException(problem);
  }

  byte[] publicPem() {
    return publicPem.clone();
  }

  byte[] sign(byte[] message) {
    DSADigestSigner signer = new DSADigestSigner(new ECDSASigner(), new SHA256Digest());
    signer.init(true, key);
    signer.update(message, 0, message.length);
    return signer.generateSignature();
  }

  @Override
  public String toString() {
    return "<secret>";
  }
}
