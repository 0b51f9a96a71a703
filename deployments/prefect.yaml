# Nightly reprocessing on a work pool. Each worker needs Eigenbeat installed, and no checkout.
# Edit the parameters, then see "A team's server" in docs/servers.md for the commands.
name: eigenbeat
pull: []

deployments:
  - name: nightly
    description: Analyses the records that were added or changed since the last run.
    entrypoint: eigenbeat.flows.process.process
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW  # the run in progress, or the next, does that work
    parameters:
      sources: ["/data/ecg"]  # absolute paths or URLs, as for `out` and `run.model`
      out: /data/ecg-results
      settings:
        run.steps: [detection, separation, spectral, quality]
        # notify.block: slack-webhook/ecg  # is told when a run fails, or a record newly does
      prune: false
    work_pool:
      name: eigenbeat
      job_variables:
        env:
          DO_NOT_TRACK: "true"
