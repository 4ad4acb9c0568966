terraform {
  required_version = ">= 1.11"

  required_providers {
    google = {
      source  = "hashicorp/google"
      version = "~> 7.33"
    }
  }
}

provider "google" {
  project = var.project
  region  = var.region
}

# The module's variables.tf lists its other settings, such as `standby` and `existing`.
module "pipeline" {
  source = "../.."

  manifest              = jsondecode(file("${path.module}/manifest.json"))
  project               = var.project
  region                = var.region
  image                 = var.image
  partitions            = var.partitions
  notification_channels = var.notification_channels
  deletion_protection   = var.deletion_protection
}
