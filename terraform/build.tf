resource "google_artifact_registry_repository" "images" {
  project       = var.project
  location      = var.region
  repository_id = local.name
  format        = "DOCKER"
  description   = "Images of the Millrace pipeline ${var.manifest.pipeline}"
  labels        = local.labels

  # A tag that could move would make a new build look like no change, and a rollback a guess.
  docker_config {
    immutable_tags = var.deletion_protection
  }

  depends_on = [google_project_service.api]
}

# Cloud Build's default account may do far more than a build needs, or, in some organisations, nothing.
resource "google_service_account" "builder" {
  project      = var.project
  account_id   = "${local.name}-builder"
  display_name = "Millrace image builds for ${local.name}"

  depends_on = [google_project_service.api]
}

resource "google_storage_bucket" "sources" {
  project                     = var.project
  name                        = "${var.project}-${local.name}-sources"
  location                    = var.region
  labels                      = local.labels
  uniform_bucket_level_access = true
  public_access_prevention    = "enforced"
  force_destroy               = true

  lifecycle_rule {
    condition {
      age = 7
    }
    action {
      type = "Delete"
    }
  }

  depends_on = [google_project_service.api]
}

resource "google_storage_bucket_iam_member" "builder" {
  bucket = google_storage_bucket.sources.name
  role   = "roles/storage.objectViewer"
  member = "serviceAccount:${google_service_account.builder.email}"
}

resource "google_artifact_registry_repository_iam_member" "builder" {
  project    = var.project
  location   = var.region
  repository = google_artifact_registry_repository.images.repository_id
  role       = "roles/artifactregistry.writer"
  member     = "serviceAccount:${google_service_account.builder.email}"
}

resource "google_project_iam_member" "builder" {
  project = var.project
  role    = "roles/logging.logWriter"
  member  = "serviceAccount:${google_service_account.builder.email}"
}
