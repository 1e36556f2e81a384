# For "promtool test rules". Each alert fires for the series that is ill, when it is due, and for no other.
rule_files: [../../deploy/monitoring/alerts.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="pnfsd", instance="a"}', values: 0x60}
      - {series: 'up{job="pnfsd", instance="b"}', values: 1x60}
      - {series: 'up{job="other", instance="c"}', values: 0x60}
    alert_rule_test:
      - {alertname: PnfsdServerUnreachable, eval_time: 1m}
      - alertname: PnfsdServerUnreachable
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, job: pnfsd, instance: a}
            exp_annotations: {summary: "a cannot be scraped. If it is the MDS, most other alerts are silent."}

  - interval: 1m
    input_series:
      - {series: 'pnfsd_healthy{instance="a"}', values: 0x60}
      - {series: 'pnfsd_healthy{instance="b"}', values: 1x60}
    alert_rule_test:
      - {alertname: PnfsdStoreFailing, eval_time: 0m}
      - alertname: PnfsdStoreFailing
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "a cannot write to its disk. Its /healthz says why."}

  - interval: 1m
    input_series:
      - {series: 'pnfsd_nfs_faults_total{instance="a"}', values: 0 0 1x60}
      - {series: 'pnfsd_nfs_faults_total{instance="b"}', values: 7x60}
    alert_rule_test:
      - {alertname: PnfsdIoErrors, eval_time: 15m}
      - alertname: PnfsdIoErrors
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a has given clients I/O errors. Its log says why."}

  - interval: 1m
    input_series:
      - {series: 'pnfsd_zookeeper_connected{instance="a"}', values: 0x60}
      - {series: 'pnfsd_zookeeper_connected{instance="b"}', values: 1x60}
    alert_rule_test:
      - {alertname: PnfsdZooKeeperLost, eval_time: 9m}
      - alertname: PnfsdZooKeeperLost
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a cannot reach ZooKeeper. I/O goes on, but the cluster cannot be changed."}

  - interval: 1m
    input_series:
      - {series: 'pnfsd_data_server_state{data_server="a", state="down"}', values: 1x60}
      - {series: 'pnfsd_data_server_state{data_server="b", state="down"}', values: 0x60}
      - {series: 'pnfsd_data_server_state{data_server="b", state="up"}', values: 1x60}
    alert_rule_test:
      - {alertname: PnfsdDataServerDown, eval_time: 1m}
      - alertname: PnfsdDataServerDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, data_server: a, state: down}
            exp_annotations: {summary: "Data server a is down. Start it, or use 'pnfsd node forget'."}

  - interval: 1m
    input_series:
      - {series: 'pnfsd_data_server_used_bytes{data_server="a"}', values: 91x60}
      - {series: 'pnfsd_data_server_capacity_bytes{data_server="a"}', values: 100x60}
      - {series: 'pnfsd_data_server_used_bytes{data_server="b"}', values: 89x60}
      - {series: 'pnfsd_data_server_capacity_bytes{data_server="b"}', values: 100x60}
    alert_rule_test:
      - {alertname: PnfsdDataServerNearlyFull, eval_time: 9m}
      - alertname: PnfsdDataServerNearlyFull
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, data_server: a}
            exp_annotations: {summary: "Data server a is over 90% full. Add one, and use 'pnfsd rebalance'."}

  - interval: 1m
    input_series:
      - {series: 'pnfsd_metadata_disk_free_bytes{instance="a"}', values: 11x4 9x60}
      - {series: 'pnfsd_metadata_disk_size_bytes{instance="a"}', values: 100x60}
    alert_rule_test:
      - {alertname: PnfsdMetadataDiskNearlyFull, eval_time: 14m}
      - alertname: PnfsdMetadataDiskNearlyFull
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "The disk of the MDS at a is over 90% full. When it is full, no file can be changed."}

  - interval: 1m
    input_series:
      - {series: 'pnfsd_volume_blocked{volume="/a"}', values: 1x60}
      - {series: 'pnfsd_volume_blocked{volume="/b"}', values: 0x60}
    alert_rule_test:
      - {alertname: PnfsdVolumeNotWritable, eval_time: 1m}
      - alertname: PnfsdVolumeNotWritable
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, volume: /a}
            exp_annotations: {summary: "New files cannot be written in /a. 'pnfsd status' says why."}

  - interval: 1m
    input_series:
      - {series: 'pnfsd_volume_degraded_files{volume="/a"}', values: 6x60}
      - {series: 'pnfsd_volume_absent_files{volume="/a"}', values: 5x60}
      - {series: 'pnfsd_volume_degraded_files{volume="/b"}', values: 5x60}
      - {series: 'pnfsd_volume_absent_files{volume="/b"}', values: 5x60}
    alert_rule_test:
      - {alertname: PnfsdFilesDegraded, eval_time: 29m}
      - alertname: PnfsdFilesDegraded
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, volume: /a}
            exp_annotations: {summary: "Files in /a have had too few copies for 30 minutes."}

  - interval: 1m
    input_series:
      - {series: 'pnfsd_volume_repair_blocked{volume="/a"}', values: 1x60}
      - {series: 'pnfsd_volume_repair_blocked{volume="/b"}', values: 0x60}
    alert_rule_test:
      - {alertname: PnfsdRepairBlocked, eval_time: 9m}
      - alertname: PnfsdRepairBlocked
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, volume: /a}
            exp_annotations: {summary: "Files in /a cannot get their copies. 'pnfsd status' says why."}

  - interval: 1m
    input_series:
      - {series: 'pnfsd_volume_scrub_lost_files{volume="/a"}', values: 0 2x60}
    alert_rule_test:
      - {alertname: PnfsdFilesDamaged, eval_time: 0m}
      - alertname: PnfsdFilesDamaged
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, volume: /a}
            exp_annotations: {summary: "A scrub found files with no good replica in /a. Restore those that 'pnfsd fsck' names, and scrub again."}

  - interval: 1m
    input_series:
      - {series: 'pnfsd_volume_source_up{volume="/a"}', values: 0x2 1x60}
      - {series: 'pnfsd_volume_restore_stopped{volume="/a"}', values: 0x2 1x60}
      - {series: 'pnfsd_volume_source_up{volume="/b"}', values: 1x60}
      - {series: 'pnfsd_volume_restore_stopped{volume="/b"}', values: 0x60}
    alert_rule_test:
      - {alertname: PnfsdRestoreStalled, eval_time: 4m}
      - alertname: PnfsdRestoreStalled
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, volume: /a}
            exp_annotations: {summary: "/a cannot fetch from its backing store. 'pnfsd status' says why."}
