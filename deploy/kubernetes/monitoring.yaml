# Scores the stored forecasts against a weekly extract. See docs/monitoring.md. Once the claims
# `hemocast-extract` and `hemocast-reports` exist, set `suspend` to false.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: hemocast-monitor
spec:
  suspend: true
  schedule: "0 6 * * 1"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      activeDeadlineSeconds: 7200
      # An alarm is an answer: running again would only read every record again.
      podFailurePolicy:
        rules:
          - action: FailJob
            onExitCodes: {containerName: monitor, operator: In, values: [3]}
      template:
        metadata:
          labels:
            app.kubernetes.io/name: hemocast
            app.kubernetes.io/component: monitoring
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            runAsGroup: 10001
            fsGroup: 10001
            seccompProfile:
              type: RuntimeDefault
          containers:
            - name: monitor
              image: hemocast
              args: [monitor, /extract, --out, /reports, --fresh-within, "14"]
              envFrom:
                - configMapRef:
                    name: hemocast
                - secretRef:
                    name: hemocast
              resources:
                requests: {cpu: "1", memory: 1Gi}
                limits: {cpu: "2", memory: 4Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities:
                  drop: [ALL]
              volumeMounts:
                - {name: extract, mountPath: /extract, readOnly: true}
                - {name: reports, mountPath: /reports}
                - {name: scratch, mountPath: /tmp}
          volumes:
            - name: extract
              persistentVolumeClaim: {claimName: hemocast-extract, readOnly: true}
            - name: reports
              persistentVolumeClaim: {claimName: hemocast-reports}
            - name: scratch
              emptyDir: {}
