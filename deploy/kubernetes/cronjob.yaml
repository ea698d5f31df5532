# Keeps a cube current, on the cores of one pod. To use a larger cluster instead, set
# DASK_SCHEDULER_ADDRESS to tcp://aerozarr-scheduler:8786 (see daskcluster.yaml).
apiVersion: batch/v1
kind: CronJob
metadata:
  name: aerozarr-latest
spec:
  schedule: "17 * * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 1800
  jobTemplate:
    spec:
      backoffLimit: 0 # The next run resumes whatever this one leaves.
      activeDeadlineSeconds: 3300
      template:
        spec:
          restartPolicy: Never
          terminationGracePeriodSeconds: 60
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: job
              image: aerozarr:0.2.0
              args: [aerozarr, run, /jobs/modis-latest.toml, --json]
              envFrom:
                - secretRef: {name: aerozarr-earthdata}
                - secretRef: {name: aerozarr-store, optional: true} # Not needed under a role.
              resources:
                requests: {cpu: "2", memory: 4Gi}
                limits: {cpu: "2", memory: 4Gi}
              volumeMounts:
                - {name: jobs, mountPath: /jobs, readOnly: true}
              securityContext:
                allowPrivilegeEscalation: false
                capabilities: {drop: [ALL]}
          volumes:
            - name: jobs
              configMap: {name: aerozarr-jobs}
