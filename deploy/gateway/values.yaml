# Values for the dask-gateway Helm chart, to lay over your own, which set the login.
gateway:
  backend:
    image:
      name: aerozarr
      tag: "0.2.0"
    scheduler:
      cores: {request: 1, limit: 1}
      memory: {request: 2G, limit: 2G}
    worker:
      cores: {request: 1, limit: 1}
      memory: {request: 2G, limit: 2G}
  extraConfig:
    aerozarr: |
      from dask_gateway_server.options import Integer, Options

      # The defaults, dask-scheduler and dask-worker, are no longer installed with Dask.
      c.ClusterConfig.scheduler_cmd = ["dask", "scheduler"]
      c.ClusterConfig.worker_cmd = ["dask", "worker"]
      # Ends the cluster of a job that was killed before it could do so itself.
      c.ClusterConfig.idle_timeout = 1800
      c.ClusterConfig.cluster_max_workers = 200

      def worker_size(options):
          size = f"{options.worker_memory}G"
          return {"worker_memory": size, "worker_memory_limit": size}

      c.Backend.cluster_options = Options(
          Integer("worker_memory", default=2, min=1, max=16, label="Worker memory (GiB)"),
          handler=worker_size,
      )
