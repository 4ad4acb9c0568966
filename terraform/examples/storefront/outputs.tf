output "image_name" {
  description = "The image that `build_command` pushes, without its tag."
  value       = module.pipeline.image_name
}

output "build_command" {
  description = "Builds and pushes the image, from the folder of the Dockerfile. A tag goes straight after it."
  value       = module.pipeline.build_command
}

output "logs_command" {
  description = "Shows the worker's latest log lines."
  value       = module.pipeline.logs_command
}

output "service_account" {
  description = "The worker's account, for any further grant that the pipeline's own code needs."
  value       = module.pipeline.service_account
}

output "input_topics" {
  description = "The topics to publish to."
  value       = module.pipeline.input_topics
}

output "grants_elsewhere" {
  description = "What the owners of other projects must grant to `service_account`."
  value       = module.pipeline.grants_elsewhere
}
