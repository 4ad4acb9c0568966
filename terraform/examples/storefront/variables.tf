variable "project" {
  description = "The id of the Google Cloud project."
  type        = string
}

variable "region" {
  description = "The region of the worker and its state."
  type        = string
  default     = "us-central1"
}

variable "image" {
  description = "The worker's image. Leave it out of the first apply, which makes the repository."
  type        = string
  default     = null
}

variable "partitions" {
  description = "How many partitions to run. To raise it, apply and then run `millrace rescale`. To lower it, rescale first."
  type        = number
  default     = 1
}

variable "notification_channels" {
  description = "Where alerts go, each as projects/PROJECT/notificationChannels/ID."
  type        = list(string)
  default     = []
}

variable "deletion_protection" {
  description = "To tear down, apply with false first."
  type        = bool
  default     = true
}
