# Builds the worker's image and pushes it. `terraform output build_command` gives _IMAGE.
steps:
  - name: gcr.io/cloud-builders/docker
    args: [build, --platform=linux/amd64, '--tag=${_IMAGE}:${_TAG}', .]
images: ['${_IMAGE}:${_TAG}']
options:
  # A build under an account of its own must say where its logs go.
  logging: CLOUD_LOGGING_ONLY
