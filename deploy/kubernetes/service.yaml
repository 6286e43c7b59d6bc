apiVersion: v1
kind: Service
metadata:
  name: hemocast
spec:
  selector:
    app.kubernetes.io/name: hemocast
    app.kubernetes.io/component: service
  ports:
    - name: http
      port: 80
      targetPort: http
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: hemocast
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: hemocast
      app.kubernetes.io/component: service
