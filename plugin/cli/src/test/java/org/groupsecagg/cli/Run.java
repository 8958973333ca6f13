package org.groupsecagg.cli;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.PrintWriter;
import java.io.StringWriter;
import org.groupsecagg.core.internal.Checks;

/** One run of the command, in this process. */
record Run(int code, String out, String err) {
  static Run of(String format, Object... values) {
    StringWriter out = new StringWriter();
    StringWriter err = new StringWriter();
    int code =
        Main.commandLine()
            .setOut(new PrintWriter(out))
            .setErr(new PrintWriter(err))
            .execute(Checks.text(format, values).split(" "));
    return new Run(code, out.toString(), err.toString());
  }

  String succeeds() {
    assertThat(code).as(err).isZero();
    return out;
  }

  void fails(int expected, String... reason) {
    assertThat(err).contains(reason).doesNotContain("\tat ");
    assertThat(code).isEqualTo(expected);
  }

  JsonObject json() {
    return JsonParser.parseString(out).getAsJsonObject();
  }
}
