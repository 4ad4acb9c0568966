mock_provider "google" {
  source = "./tests/mocks"
}

variables {
  project  = "my-shop"
  image    = "us-central1-docker.pkg.dev/my-shop/storefront/worker:v1"
  manifest = jsondecode(file("examples/storefront/manifest.json"))
}

run "existing_resources" {
  command = plan

  variables {
    existing = {
      topics        = ["transactions-input"]
      subscriptions = ["transactions-input-sub"]
      datasets      = ["analytics"]
      tables        = ["ods.transactions"]
      database      = true
    }
  }

  override_data {
    target = data.google_pubsub_topic.existing
    values = {
      schema_settings = [{ schema = "projects/my-shop/schemas/purchase", encoding = "JSON" }]
    }
  }

  assert {
    condition = concat(
      keys(google_pubsub_topic.this), keys(google_pubsub_schema.this), keys(google_pubsub_subscription.this),
      keys(google_bigquery_dataset.this), keys(google_bigquery_table.this), google_firestore_database.this,
      ) == [
      "events-input", "events-input", "events-input-sub",
      "millrace", "analytics.session_summaries", "millrace.dead_letters",
    ]
    error_message = "What exists must be left unmanaged."
  }

  assert {
    condition = (
      contains(values(google_pubsub_subscription_iam_member.worker)[*].subscription, "transactions-input-sub") &&
      contains(values(google_pubsub_schema_iam_member.worker)[*].schema, "purchase") &&
      contains(values(google_bigquery_table_iam_member.worker)[*].table_id, "transactions") &&
      length(google_firestore_index.this) > 0
    )
    error_message = "The worker still needs its grants and its indexes."
  }
}

run "a_second_pipeline_in_the_database" {
  command = plan

  variables {
    existing = { database = true, indexes = true }
  }

  assert {
    condition     = length(google_firestore_index.this) + length(google_firestore_field.exempt) == 0
    error_message = "Pipelines in one database share their indexes."
  }
}

run "refuses_bad_values" {
  command = plan

  variables {
    project                 = "My Shop"
    image                   = "us-central1-docker.pkg.dev/my-shop/storefront/worker:latest"
    region                  = "us-central1-a"
    name                    = "Storefront"
    database                = "db"
    bigquery_location       = "America"
    cpu                     = 0.5
    env                     = { MILLRACE_TARGET = "local" }
    existing                = { topics = ["transaction-input"] }
    notification_channels   = ["me@example.com"]
    max_backlog_age_seconds = 5
  }

  expect_failures = [
    var.project, var.image, var.region, var.name, var.database, var.bigquery_location, var.cpu,
    var.env, var.existing, var.notification_channels, var.max_backlog_age_seconds,
  ]
}

run "refuses_memory_that_the_cpu_cannot_have" {
  command = plan

  variables {
    memory_gib = 8
  }

  expect_failures = [var.memory_gib]
}

run "refuses_a_newer_manifest" {
  command = plan

  variables {
    manifest = { format = 2 }
  }

  expect_failures = [var.manifest]
}
