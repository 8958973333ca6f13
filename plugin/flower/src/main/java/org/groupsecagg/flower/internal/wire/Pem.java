package org.groupsecagg.flower.internal.wire;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.util.stream.Collectors;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509TrustManager;
import org.groupsecagg.flower.internal.TextFile;

/** Reads key and certificate files. */
public final class Pem {
  private Pem() {}

  static String text(Path file) throws IOException {
    return TextFile.read(file)
        .lines()
        .map(String::strip)
        .collect(Collectors.joining("\n", "", "\n"));
  }

  /** Returns a trust manager that accepts only the certificates in the file as roots. */
  public static X509TrustManager trust(Path file) throws IOException {
    try {
      KeyStore roots = KeyStore.getInstance(KeyStore.getDefaultType());
      roots.load(null, null);
      for (Certificate root :
          CertificateFactory.getInstance("X.509")
              .generateCertificates(new ByteArrayInputStream(text(file).getBytes(UTF_8)))) {
        roots.setCertificateEntry("root" + roots.size(), root);
      }
      if (roots.size() == 0) {
        throw new GeneralSecurityException("no certificate");
      }
      TrustManagerFactory factory =
          TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
      factory.init(roots);
      return (X509TrustManager) factory.getTrustManagers()[0];
    } catch (GeneralSecurityException e) {
      throw new IOException(
          file
              + " holds no PEM certificate; pass the file given to the SuperLink as"
              + " --ssl-ca-certfile",
          e);
    }
  }
}
