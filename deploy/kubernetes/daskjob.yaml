# A backfill, on a cluster that ends with it. It needs the Dask operator, which tells the job
# where the scheduler is. To resume after a failure, delete this object and apply it again.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: aerozarr-2020
spec:
  job:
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
          args: [aerozarr, run, /jobs/six-sensors-2020.toml, --json]
          env:
            # This pod can be ready long before the scheduler's.
            - {name: DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT, value: 600s}
          envFrom:
            - secretRef: {name: aerozarr-earthdata}
            - secretRef: {name: aerozarr-store, optional: true} # Not needed under a role.
          resources:
            requests: {cpu: "1", memory: 8Gi}
            limits: {cpu: "1", memory: 8Gi}
          volumeMounts:
            - {name: jobs, mountPath: /jobs, readOnly: true}
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
      volumes:
        - name: jobs
          configMap: {name: aerozarr-jobs}
  cluster:
    spec:
      scheduler:
        spec:
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: scheduler
              image: aerozarr:0.2.0
              args: [dask, scheduler]
              ports:
                - {name: tcp-comm, containerPort: 8786, protocol: TCP}
                - {name: http-dashboard, containerPort: 8787, protocol: TCP}
              readinessProbe:
                httpGet: {port: http-dashboard, path: /health}
              resources:
                requests: {cpu: "1", memory: 2Gi}
                limits: {memory: 2Gi}
              securityContext:
                allowPrivilegeEscalation: false
                capabilities: {drop: [ALL]}
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: aerozarr-2020
            dask.org/component: scheduler
          ports:
            - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
            - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
      worker:
        replicas: 50
        spec:
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: worker
              image: aerozarr:0.2.0
              args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1"]
              resources:
                requests: {cpu: "1", memory: 2Gi}
                limits: {memory: 2Gi}
              securityContext:
                allowPrivilegeEscalation: false
                capabilities: {drop: [ALL]}
