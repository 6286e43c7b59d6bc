# kubectl apply -k deploy/kubernetes, once the secret `hemocast` exists. See docs/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - settings.yaml
  - deployment.yaml
  - service.yaml
  - monitoring.yaml
  - training.yaml
images:
  - name: hemocast
    newName: registry.example/hemocast
    newTag: 0.1.0
