# A sweep as a DaskJob of the Dask operator, which starts the cluster and removes it at the end.
#
#   kubectl create configmap sweep --from-file=sweep.toml
#   kubectl create secret generic s3 --from-literal=AWS_ACCESS_KEY_ID=... --from-literal=AWS_SECRET_ACCESS_KEY=...
#   kubectl apply -f job.yaml
#
# Set the image and the bucket first. Keep the service a ClusterIP: whoever reaches it can run code.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: sweep184
spec:
  job:
    spec:
      restartPolicy: Never
      containers:
        - name: job
          image: &image sweep184:latest
          imagePullPolicy: IfNotPresent
          # The operator sets DASK_SCHEDULER_ADDRESS.
          args:
            - sh
            - -c
            - exec sweep184 run /sweep/sweep.toml --store s3://my-bucket/sweep.zarr --scheduler "$DASK_SCHEDULER_ADDRESS"
          env: &patience
            # The operator starts this pod and the workers with the scheduler's, which may have to
            # wait for a node or an image. Dask would give up after 30 s.
            - { name: DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT, value: 15m }
          envFrom: &credentials
            - secretRef: { name: s3 }
          volumeMounts:
            - { name: sweep, mountPath: /sweep }
      volumes:
        - name: sweep
          configMap: { name: sweep }
  cluster:
    spec:
      worker:
        replicas: 10
        spec:
          containers:
            - name: worker
              image: *image
              imagePullPolicy: IfNotPresent
              args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "4", --memory-limit, 4GB]
              env: *patience
              envFrom: *credentials
              resources:
                limits: { cpu: "4", memory: 4G }
      scheduler:
        spec:
          containers:
            - name: scheduler
              image: *image
              imagePullPolicy: IfNotPresent
              args: [dask, scheduler]
              ports:
                - { name: tcp-comm, containerPort: 8786, protocol: TCP }
                - { name: http-dashboard, containerPort: 8787, protocol: TCP }
              readinessProbe:
                httpGet: { port: http-dashboard, path: /health }
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: sweep184
            dask.org/component: scheduler
          ports:
            - { name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP }
            - { name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP }
