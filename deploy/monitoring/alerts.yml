# Alert rules for pnfsd. They expect a scrape job whose name starts with "pnfsd".
groups:
  - name: pnfsd
    rules:
      - alert: PnfsdServerUnreachable
        expr: up{job=~"pnfsd.*"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped. If it is the MDS, most other alerts are silent."

      - alert: PnfsdStoreFailing
        expr: pnfsd_healthy == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write to its disk. Its /healthz says why."

      - alert: PnfsdIoErrors
        expr: increase(pnfsd_nfs_faults_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has given clients I/O errors. Its log says why."

      - alert: PnfsdZooKeeperLost
        expr: pnfsd_zookeeper_connected == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot reach ZooKeeper. I/O goes on, but the cluster cannot be changed."

      - alert: PnfsdDataServerDown
        expr: pnfsd_data_server_state{state="down"} == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Data server {{ $labels.data_server }} is down. Start it, or use 'pnfsd node forget'."

      - alert: PnfsdDataServerNearlyFull
        expr: pnfsd_data_server_used_bytes / pnfsd_data_server_capacity_bytes > 0.9
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Data server {{ $labels.data_server }} is over 90% full. Add one, and use 'pnfsd rebalance'."

      - alert: PnfsdMetadataDiskNearlyFull
        expr: pnfsd_metadata_disk_free_bytes / pnfsd_metadata_disk_size_bytes < 0.1
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "The disk of the MDS at {{ $labels.instance }} is over 90% full. When it is full, no file can be changed."

      - alert: PnfsdVolumeNotWritable
        expr: pnfsd_volume_blocked == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "New files cannot be written in {{ $labels.volume }}. 'pnfsd status' says why."

      # Files that only wait for a restore count as degraded too.
      - alert: PnfsdFilesDegraded
        expr: pnfsd_volume_degraded_files > pnfsd_volume_absent_files
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Files in {{ $labels.volume }} have had too few copies for 30 minutes."

      - alert: PnfsdRepairBlocked
        expr: pnfsd_volume_repair_blocked == 1
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "Files in {{ $labels.volume }} cannot get their copies. 'pnfsd status' says why."

      - alert: PnfsdFilesDamaged
        expr: pnfsd_volume_scrub_lost_files > 0
        labels: {severity: critical}
        annotations:
          summary: "A scrub found files with no good replica in {{ $labels.volume }}. Restore those that 'pnfsd fsck' names, and scrub again."

      - alert: PnfsdRestoreStalled
        expr: pnfsd_volume_source_up == 0 or pnfsd_volume_restore_stopped == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.volume }} cannot fetch from its backing store. 'pnfsd status' says why."
