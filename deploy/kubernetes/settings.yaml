# Any setting of docs/settings.md goes here, but for secrets such as HEMOCAST_DATABASE_URL.
apiVersion: v1
kind: ConfigMap
metadata:
  name: hemocast
data:
  HEMOCAST_TIME_ZONE: "" # Such as America/Chicago.
  HEMOCAST_PUBLIC_URL: https://hemocast.hospital.example
