<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>org.groupsecagg</groupId>
    <artifactId>groupsecagg-parent</artifactId>
    <version>0.3.0</version>
    <relativePath>../../pom.xml</relativePath>
  </parent>

  <artifactId>groupsecagg-strategy</artifactId>
  <description>The SecureAggregation strategy and its client mod.</description>

  <properties>
    <module.name>org.groupsecagg.strategy</module.name>
  </properties>

  <dependencies>
    <dependency>
      <groupId>org.groupsecagg</groupId>
      <artifactId>groupsecagg-core</artifactId>
    </dependency>
    <dependency>
      <groupId>org.groupsecagg</groupId>
      <artifactId>groupsecagg-flower</artifactId>
    </dependency>
    <dependency>
      <groupId>com.google.code.gson</groupId>
      <artifactId>gson</artifactId>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId>
      <artifactId>slf4j-api</artifactId>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId>
      <artifactId>slf4j-simple</artifactId>
      <scope>test</scope>
    </dependency>
  </dependencies>
</project>
