"""The Java node's life on a stock SuperLink, and Java's strategy on stock nodes."""

import datetime
import ipaddress
import subprocess

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from flower_apps import MODEL, NODES, assert_close, averaged, join, run
from loopback import Loopback, free_port


def certificates(folder, name):
    """Write a root certificate, and one for 127.0.0.1 that it signed, with its key."""
    root_key, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(1)
    issuer = x509.Name.from_rfc4514_string(f"CN={name}")
    host = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    signs = x509.KeyUsage(True, False, False, False, False, True, True, False, False)
    files = [folder / f"{name}.{suffix}" for suffix in ("crt", "pem", "key")]
    for file, subject, holder, extensions in [
        (files[0], issuer, root_key, [x509.BasicConstraints(True, None), signs]),
        (files[1], x509.Name.from_rfc4514_string("CN=superlink"), key, [host]),
    ]:
        builder = x509.CertificateBuilder(
            issuer, subject, holder.public_key(), x509.random_serial_number(), now - day, now + day
        )
        for extension in extensions:
            builder = builder.add_extension(extension, critical=extension is not host)
        builder = builder.add_extension(
            x509.SubjectKeyIdentifier.from_public_key(holder.public_key()), False
        )
        builder = builder.add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(root_key.public_key()), False
        )
        file.write_bytes(
            builder.sign(root_key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)
        )
    files[2].write_bytes(
        key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
    )
    return files


def test_tls_with_node_authentication(tmp_path):
    root, certificate, key = certificates(tmp_path, "right")
    wrong_root = certificates(tmp_path, "wrong")[0]
    for name in ("member", "stranger"):
        subprocess.run(
            ["ssh-keygen", "-q", "-t", "ecdsa", "-b", "384", "-N", "", "-f", tmp_path / name],
            check=True,
        )
    with Loopback(tmp_path, root) as loopback:
        loopback.superlink(
            "--ssl-ca-certfile",
            root,
            "--ssl-certfile",
            certificate,
            "--ssl-keyfile",
            key,
            "--enable-supernode-auth",
        )
        register = loopback.start(
            "register", "flwr", "supernode", "register", tmp_path / "member.pub", "loopback"
        )
        assert register.popen.wait(60) == 0, register.output()
        for arguments, message in [
            ((root, tmp_path / "stranger"), "key is not registered"),
            ((root,), "admits only registered nodes"),
            ((wrong_root, tmp_path / "member"), "is not trusted"),
        ]:
            node = loopback.java(NODES, 0, 1, *arguments)
            node.popen.wait(60)
            assert message in node.output().split("error: ")[-1]
        join(loopback, 0, 1, root, tmp_path / "member")
        assert_close(run(loopback, "java", "FedAvg", nodes=1)["FedAvg"], averaged(MODEL, [0], 2))


def test_nodes_rejoin_after_a_restart_and_leave_cleanly(tmp_path):
    with Loopback(tmp_path) as loopback:
        superlink = loopback.superlink()
        nodes, leaver = join(loopback, 0, 3), join(loopback, 3, 1)
        superlink.kill()
        loopback.superlink()
        nodes.wait_until("they rejoined", lambda: nodes.output().count("Joined") == 6)
        leaver.wait_until("it rejoined", lambda: leaver.output().count("Joined") == 2)
        leaver.popen.terminate()
        leaver.popen.wait(30)
        result = run(loopback, "java", "Secure")
        assert_close(result["Secure"], averaged(MODEL, range(3), 2))
        assert "Left the SuperLink" in leaver.output()


def test_java_fedavg_drives_stock_python_nodes(tmp_path):
    with Loopback(tmp_path) as loopback:
        loopback.superlink()
        for number in (1, 3):
            loopback.start(
                "supernode",
                "flower-supernode",
                "--insecure",
                "--superlink",
                f"127.0.0.1:{loopback.port}",
                "--host",
                "127.0.0.1",
                "--port",
                free_port(),
                "--node-config",
                f"number={number}",
            )
        result = run(loopback, "java", "FedAvg", nodes=2, rounds=1)
    assert_close(result["FedAvg"], {name: 2 * array + 2.5 for name, array in MODEL.items()})
