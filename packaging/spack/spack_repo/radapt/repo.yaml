repo:
  namespace: radapt
  api: v2.0
