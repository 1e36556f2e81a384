<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>io.pnfsd</groupId>
    <artifactId>pnfsd</artifactId>
    <version>0.1.0</version>
  </parent>
  <artifactId>pnfsd-ds</artifactId>
  <description>The data server</description>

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
      <groupId>net.java.dev.jna</groupId>
      <artifactId>jna</artifactId>
    </dependency>
    <dependency>
      <groupId>org.roaringbitmap</groupId>
      <artifactId>RoaringBitmap</artifactId>
    </dependency>
  </dependencies>

  <build>
    <plugins>
      <plugin>
        <artifactId>maven-jar-plugin</artifactId>
        <executions>
          <execution>
            <!-- The disk and the store in memory, for the simulation. -->
            <goals>
              <goal>test-jar</goal>
            </goals>
            <configuration>
              <skip>false</skip>
              <includes>
                <include>io/pnfsd/ds/memory/**</include>
                <include>**/StoredChecksums.class</include>
              </includes>
            </configuration>
          </execution>
        </executions>
      </plugin>
    </plugins>
  </build>
</project>
