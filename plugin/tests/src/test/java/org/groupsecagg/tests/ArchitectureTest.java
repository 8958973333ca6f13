package org.groupsecagg.tests;

import static com.tngtech.archunit.core.domain.JavaClass.Predicates.resideInAPackage;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.classes;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static org.assertj.core.api.Assertions.assertThat;

import com.tngtech.archunit.core.domain.Dependency;
import com.tngtech.archunit.core.domain.JavaClass;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.domain.JavaModifier;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.groupsecagg.core.internal.wire.WireVersion;
import org.groupsecagg.core.internal.wire.WireVersions;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class ArchitectureTest {
  private static final JavaClasses CLASSES =
      new ClassFileImporter()
          .withImportOption(new ImportOption.DoNotIncludeTests())
          .importPackages("org.groupsecagg");

  @ParameterizedTest
  @CsvSource({
    "core, '', org.bouncycastle",
    "flower, '', okhttp3 okio com.google.gson com.google.protobuf org.bouncycastle org.slf4j",
    "strategy, core flower, com.google.gson org.slf4j",
    "dl4j, flower, org.deeplearning4j org.nd4j",
    "bridge, core flower strategy, com.google.gson org.slf4j",
    "cli, core flower strategy, picocli me.tongfei com.google.gson org.slf4j"
  })
  void eachModuleUsesOnlyWhatItMay(String module, String modules, String libraries) {
    Stream<String> own =
        Stream.of((module + " " + modules).strip().split(" "))
            .map(name -> "org.groupsecagg." + name);
    String[] allowed =
        Stream.concat(own, Stream.of((libraries + " java javax org.jspecify").split(" ")))
            .map(name -> name + "..")
            .toArray(String[]::new);
    classes()
        .that()
        .resideInAPackage("org.groupsecagg." + module + "..")
        .should()
        .onlyDependOnClassesThat()
        .resideInAnyPackage(allowed)
        .check(CLASSES);
  }

  @ParameterizedTest
  @ValueSource(strings = {"org.groupsecagg.flower", "org.groupsecagg.strategy"})
  void noInternalClassLeadsBackToAPublicClassThatUsesIt(String module) {
    List<JavaClass> api = CLASSES.stream().filter(resideInAPackage(module)).toList();
    assertThat(api).isNotEmpty();
    for (JavaClass type : api) {
      type.getDirectDependenciesFromSelf().stream()
          .map(Dependency::getTargetClass)
          .filter(resideInAPackage(module + ".internal.."))
          .distinct()
          .forEach(
              used ->
                  assertThat(used.getTransitiveDependenciesFromSelf())
                      .as("%s uses %s", type.getSimpleName(), used.getSimpleName())
                      .noneMatch(dependency -> dependency.getTargetClass().equals(type)));
    }
  }

  /** The code that speaks Flower sees no field, key, scheme, range or wire field. */
  @Test
  void theStrategyReachesCoreThroughItsDoor() {
    String client =
        "Client ClientSettings Invitation InvitationChecks Contribution Kind Spread Spacing"
            + " TensorUpdate Measurement";
    String server =
        "Server ServerRound Admitting Summing Unmasking Cohort MaskRequest Findings Model Average"
            + " Judging Refining VectorLayout";
    String both =
        "Packet WireVersion WireVersions UpdateSchema TensorSizes Update Policy Workers Checks"
            + " Sha256 Task Terms TermType TermEncoder Total";
    assertThat(
            CLASSES.stream()
                .filter(resideInAPackage("org.groupsecagg.strategy.internal.(*)"))
                .filter(type -> !type.getPackageName().matches(".*\\.(storage|audit)"))
                .flatMap(type -> type.getDirectDependenciesFromSelf().stream())
                .map(dependency -> dependency.getTargetClass().getBaseComponentType())
                .filter(resideInAPackage("org.groupsecagg.core.internal.."))
                .map(type -> type.getName().replaceAll(".*\\.|\\$.*", ""))
                .distinct())
        .containsExactlyInAnyOrder(String.join(" ", client, server, both).split(" "));
  }

  @Test
  void eachPackageOfCoreUsesOnlyThoseBeforeIt() {
    List<String> order =
        List.of(
            "field",
            "scheme",
            "keys",
            "pairwise",
            "designs",
            "privacy",
            "encoding",
            "encoders",
            "queries",
            "wire",
            "policy",
            "precision",
            "client",
            "server");
    for (int i = 0; i < order.size() - 1; i++) {
      forbid(
          "core.internal." + order.get(i),
          order.subList(i + 1, order.size()).stream()
              .map(later -> "core.internal." + later)
              .toList());
    }
  }

  @Test
  void theClientAndTheServerUseNothingOfEachOther() {
    List<String> client = List.of("core.internal.client", "strategy.internal.client");
    List<String> server = List.of("core.internal.server", "strategy.internal.server");
    client.forEach(each -> forbid(each, server));
    server.forEach(each -> forbid(each, client));
    forbid("strategy.internal.model", server);
    forbid("strategy.internal.storage", server);
  }

  /** The audit log decodes messages itself, and must have no way to a client's update or keys. */
  @Test
  void theAuditLogSeesOnlyMessages() {
    forbid(
        "strategy.internal.audit",
        List.of(
            "core.internal.client",
            "core.internal.server",
            "strategy.internal.client",
            "strategy.internal.server"));
  }

  private static void forbid(String user, List<String> used) {
    noClasses()
        .that()
        .resideInAPackage("org.groupsecagg." + user + "..")
        .should()
        .dependOnClassesThat()
        .resideInAnyPackage(
            used.stream().map(name -> "org.groupsecagg." + name + "..").toArray(String[]::new))
        .check(CLASSES);
  }

  @Test
  void onlyTheWireKnowsWhichVersionARoundHas() {
    noClasses()
        .that()
        .resideOutsideOfPackage("org.groupsecagg.core.internal.wire..")
        .should()
        .dependOnClassesThat()
        .resideInAPackage("org.groupsecagg.core.internal.wire.v*")
        .orShould()
        .callMethod(WireVersion.class, "number")
        .orShould()
        .callMethod(WireVersions.class, "numbered", int.class)
        .check(CLASSES);
  }

  @Test
  void noInternalPackageHasMoreThan18Files() throws IOException {
    try (Stream<Path> files = Files.walk(Path.of(".."))) {
      assertThat(
              files
                  .filter(file -> file.toString().matches(".*/src/main/java/.*/internal/.*\\.java"))
                  .collect(Collectors.groupingBy(Path::getParent, Collectors.counting())))
          .hasSizeGreaterThan(15)
          .allSatisfy(
              (folder, count) -> assertThat(count).as("%s", folder).isLessThanOrEqualTo(18));
    }
  }

  @Test
  void coreDoesNoInputOrOutput() {
    noClasses()
        .that()
        .resideInAPackage("org.groupsecagg.core..")
        .should()
        .dependOnClassesThat()
        .resideInAnyPackage("java.nio.file..", "java.nio.channels..", "java.net..")
        .check(CLASSES);
  }

  @Test
  void keysNeverComeFromASeededGenerator() {
    noClasses()
        .that()
        .resideInAnyPackage(
            "..internal.keys",
            "..internal.client",
            "..core.internal.wire..",
            "..internal.server",
            "..internal.encoding",
            "..internal.encoders",
            "..internal.queries",
            "..internal.privacy",
            "org.groupsecagg.strategy..")
        .should()
        .dependOnClassesThat()
        .haveNameMatching("java\\.util\\.(.*Random|random\\..*)")
        .check(CLASSES);
  }

  @Test
  void examplesAndPublicSignaturesNeedNothingInternal() {
    noClasses()
        .that()
        .resideInAPackage("org.groupsecagg.examples..")
        .should()
        .dependOnClassesThat()
        .resideInAPackage("org.groupsecagg..internal..")
        .check(CLASSES);
    Stream<JavaClass> exposed =
        CLASSES.stream()
            .filter(
                type ->
                    type.getPackageName().matches("org\\.groupsecagg\\.(core|flower|strategy|dl4j)")
                        && type.getModifiers().contains(JavaModifier.PUBLIC))
            .flatMap(type -> type.getMembers().stream())
            .filter(member -> member.getModifiers().contains(JavaModifier.PUBLIC))
            .flatMap(member -> member.getAllInvolvedRawTypes().stream());
    assertThat(exposed).isNotEmpty().noneMatch(resideInAPackage("org.groupsecagg..internal.."));
  }

  @Test
  void javaAndPythonHaveOneVersion() throws IOException {
    Matcher version =
        Pattern.compile("<version>(.*?)</version>")
            .matcher(Files.readString(Path.of("../../pom.xml")));
    assertThat(version.find()).isTrue();
    assertThat(Path.of("../../plugin/python/pyproject.toml"))
        .content()
        .contains("\nversion = \"" + version.group(1) + '"');
    assertThat(Path.of("../../docs/changelog.md")).content().contains("## " + version.group(1));
  }
}
