# Each rule fires for the instance "sick", and not for "well".
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="forwarderd",instance="sick"}', values: 0x30}
      - {series: 'up{job="forwarderd",instance="well"}', values: 1x30}
    alert_rule_test:
      - alertname: ForwarderdDown
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: sick, severity: critical, job: forwarderd}
            exp_annotations: {summary: "The router cannot be scraped."}
  - interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="forwarderd",instance="sick"}', values: 0+60x30}
      - {series: 'process_start_time_seconds{job="forwarderd",instance="well"}', values: 0x5 9x24}
    alert_rule_test:
      - alertname: ForwarderdRestarting
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning, job: forwarderd}
            exp_annotations: {summary: "The router keeps restarting."}
  - interval: 1m
    input_series:
      - {series: 'forwarderd_config_last_reload_successful{instance="sick"}', values: 0x30}
      - {series: 'forwarderd_config_last_reload_successful{instance="well"}', values: 1x30}
    alert_rule_test:
      - alertname: ForwarderdReloadRefused
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations: {summary: "The configuration file is not the one in force."}
  - interval: 1m
    input_series:
      - {series: 'forwarderd_faces_down{instance="sick",face="upstream"}', values: 1x30}
      - {series: 'forwarderd_faces_down{instance="well",face="upstream"}', values: 0x10 1 0x18}
    alert_rule_test:
      - alertname: ForwarderdFaceDown
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning, face: upstream}
            exp_annotations: {summary: "A face cannot carry packets."}
  - interval: 1m
    input_series:
      - {series: 'forwarderd_pit_entries{instance="sick"}', values: 75x30}
      - {series: 'forwarderd_pit_entries{instance="well"}', values: 10x30}
      - {series: 'forwarderd_pit_limit_entries{instance="sick"}', values: 100x30}
      - {series: 'forwarderd_pit_limit_entries{instance="well"}', values: 100x30}
    alert_rule_test:
      - alertname: ForwarderdPITCrowded
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations: {summary: "Interests go unanswered, or a face is flooding."}
  - interval: 1m
    input_series:
      - {series: 'forwarderd_drops_total{instance="sick",reason="queue_full"}', values: 0+6000x30}
      - {series: 'forwarderd_drops_total{instance="well",reason="queue_full"}', values: 0+6x30}
    alert_rule_test:
      - alertname: ForwarderdOverloaded
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations: {summary: "Packets are dropped for lack of room."}
  - interval: 1m
    input_series:
      - {series: 'forwarderd_interests_unsatisfied_total{instance="sick"}', values: 0+6000x30}
      - {series: 'forwarderd_interests_unsatisfied_total{instance="well"}', values: 0+600x30}
      - {series: 'forwarderd_interests_satisfied_total{instance="sick"}', values: 0+600x30}
      - {series: 'forwarderd_interests_satisfied_total{instance="well"}', values: 0+6000x30}
    alert_rule_test:
      - alertname: ForwarderdInterestsUnsatisfied
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations: {summary: "Most Interests get no Data."}
  - interval: 1m
    input_series:
      - {series: 'forwarderd_domain_neighbors{instance="sick",state="silent"}', values: 1x30}
      - {series: 'forwarderd_domain_neighbors{instance="well",state="silent"}', values: 0x30}
    alert_rule_test:
      - alertname: ForwarderdNeighborLost
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning, state: silent}
            exp_annotations: {summary: "A cooperating router does not answer."}
  - interval: 1m
    input_series:
      - {series: 'process_open_fds{job="forwarderd",instance="sick"}', values: 95x30}
      - {series: 'process_open_fds{job="forwarderd",instance="well"}', values: 20x30}
      - {series: 'process_max_fds{job="forwarderd",instance="sick"}', values: 100x30}
      - {series: 'process_max_fds{job="forwarderd",instance="well"}', values: 100x30}
    alert_rule_test:
      - alertname: ForwarderdFewDescriptors
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning, job: forwarderd}
            exp_annotations: {summary: "The router is running out of file descriptors."}
  - interval: 1m
    input_series:
      - {series: 'forwarderd_channels_down{instance="sick",channel="dev://eth0"}', values: 1x30}
      - {series: 'forwarderd_channels_down{instance="well",channel="dev://eth0"}', values: 1 0x29}
    alert_rule_test:
      - alertname: ForwarderdChannelDown
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning, channel: "dev://eth0"}
            exp_annotations: {summary: "The router cannot listen on an address or an interface."}
  - interval: 1m
    input_series:
      - {series: 'forwarderd_disk_up{instance="sick"}', values: 1 0x29}
      - {series: 'forwarderd_disk_up{instance="well"}', values: 1x30}
      - {series: 'forwarderd_disk_damage_total{instance="sick"}', values: 0+1x30}
      - {series: 'forwarderd_disk_damage_total{instance="well"}', values: 0 1x29}
    alert_rule_test:
      - alertname: ForwarderdDiskOff
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations: {summary: "A fault has turned the disk cache off."}
      - alertname: ForwarderdDiskDamaged
        eval_time: 25m
        exp_alerts:
          - exp_labels: {instance: sick, severity: warning}
            exp_annotations: {summary: "Damage keeps turning up in the disk cache."}
