# A template that never runs by itself. Start a fit with:
#   kubectl create job --from=cronjob/hemocast-train NAME
apiVersion: batch/v1
kind: CronJob
metadata:
  name: hemocast-train
spec:
  suspend: true
  schedule: "@yearly"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 2
      template:
        metadata:
          labels:
            app.kubernetes.io/name: hemocast
            app.kubernetes.io/component: training
        spec:
          # A restart within the pod keeps /data, so the fit resumes from its checkpoint.
          restartPolicy: OnFailure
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
            - name: train
              image: hemocast
              # Without --activate: look at the card, then run `hemocast models activate`.
              args: [train, /cohort]
              envFrom:
                - configMapRef:
                    name: hemocast
                - secretRef:
                    name: hemocast
              resources:
                requests: {cpu: "2", memory: 2Gi}
                limits: {cpu: "4", memory: 4Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities:
                  drop: [ALL]
              volumeMounts:
                - {name: cohort, mountPath: /cohort, readOnly: true}
                - {name: checkpoints, mountPath: /data}
                - {name: scratch, mountPath: /tmp}
          volumes:
            - name: cohort
              persistentVolumeClaim: {claimName: hemocast-cohort, readOnly: true}
            - name: checkpoints
              emptyDir: {}
            - name: scratch
              emptyDir: {}
