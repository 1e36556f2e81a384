<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>io.pnfsd</groupId>
    <artifactId>pnfsd</artifactId>
    <version>0.1.0</version>
  </parent>
  <artifactId>pnfsd-mds</artifactId>
  <description>The metadata server</description>

  <dependencies>
    <dependency>
      <groupId>io.pnfsd</groupId>
      <artifactId>pnfsd-cluster</artifactId>
      <version>${project.version}</version>
    </dependency>
    <dependency>
      <groupId>io.pnfsd</groupId>
      <artifactId>pnfsd-layout</artifactId>
      <version>${project.version}</version>
    </dependency>
    <dependency>
      <groupId>com.github.ben-manes.caffeine</groupId>
      <artifactId>caffeine</artifactId>
    </dependency>
  </dependencies>
</project>
