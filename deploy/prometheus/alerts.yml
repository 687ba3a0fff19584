# These rules expect the scrape job to be named forwarderd.
groups:
  - name: forwarderd
    rules:
      - alert: ForwarderdDown
        expr: up{job="forwarderd"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "The router cannot be scraped."}
      - alert: ForwarderdRestarting
        expr: changes(process_start_time_seconds{job="forwarderd"}[30m]) > 2
        labels: {severity: warning}
        annotations: {summary: "The router keeps restarting."}
      - alert: ForwarderdReloadRefused
        expr: forwarderd_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The configuration file is not the one in force."}
      - alert: ForwarderdFaceDown
        expr: forwarderd_faces_down > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "A face cannot carry packets."}
      - alert: ForwarderdChannelDown
        expr: forwarderd_channels_down > 0
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The router cannot listen on an address or an interface."}
      - alert: ForwarderdPITCrowded
        expr: forwarderd_pit_entries / forwarderd_pit_limit_entries > 0.7
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Interests go unanswered, or a face is flooding."}
      - alert: ForwarderdOverloaded
        expr: sum without (reason) (rate(forwarderd_drops_total{reason=~"queue_full|shard_busy|pit_full"}[5m])) > 10
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Packets are dropped for lack of room."}
      - alert: ForwarderdInterestsUnsatisfied
        expr: rate(forwarderd_interests_unsatisfied_total[5m]) > 1 + rate(forwarderd_interests_satisfied_total[5m])
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "Most Interests get no Data."}
      - alert: ForwarderdNeighborLost
        # A discovered neighbor that stops is no longer counted at all.
        expr: >
          forwarderd_domain_neighbors{state=~"silent|no_route"} > 0
          or forwarderd_domain_neighbors{state="up"} < max_over_time(forwarderd_domain_neighbors{state="up"}[1h])
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "A cooperating router does not answer."}
      - alert: ForwarderdDiskOff
        expr: forwarderd_disk_up == 0
        for: 1m
        labels: {severity: warning}
        annotations: {summary: "A fault has turned the disk cache off."}
      - alert: ForwarderdDiskDamaged
        # A crash may tear one write, so one finding is no sign of a failing disk.
        expr: increase(forwarderd_disk_damage_total[1h]) > 5
        labels: {severity: warning}
        annotations: {summary: "Damage keeps turning up in the disk cache."}
      - alert: ForwarderdFewDescriptors
        expr: process_open_fds{job="forwarderd"} / process_max_fds > 0.9
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "The router is running out of file descriptors."}
