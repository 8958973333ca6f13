<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>org.groupsecagg</groupId>
    <artifactId>groupsecagg-parent</artifactId>
    <version>0.3.0</version>
    <relativePath>../../pom.xml</relativePath>
  </parent>

  <artifactId>groupsecagg-bridge</artifactId>
  <description>The Java half of the Python package's server. It has no public API.</description>

  <properties>
    <module.name>org.groupsecagg.bridge</module.name>
  </properties>

  <dependencies>
    <dependency>
      <groupId>org.groupsecagg</groupId>
      <artifactId>groupsecagg-strategy</artifactId>
    </dependency>
    <dependency>
      <groupId>com.google.code.gson</groupId>
      <artifactId>gson</artifactId>
    </dependency>
  </dependencies>
</project>
