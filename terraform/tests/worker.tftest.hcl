mock_provider "google" {
  source = "./tests/mocks"
}

variables {
  project  = "my-shop"
  image    = "us-central1-docker.pkg.dev/my-shop/storefront/worker:v1"
  manifest = jsondecode(file("examples/storefront/manifest.json"))
}

run "worker_pool" {
  command = plan

  assert {
    condition = (
      google_cloud_run_v2_worker_pool.this[0].scaling[0].manual_instance_count == 1 &&
      google_cloud_run_v2_worker_pool.this[0].template[0].containers[0].resources[0].limits == tomap({ cpu = "1", memory = "1Gi" })
    )
    error_message = "The default is one instance, with 1 vCPU and 1 GiB."
  }

  assert {
    condition = (
      google_cloud_run_v2_worker_pool.this[0].template[0].containers[0].startup_probe[0].http_get[0].path == "/readyz" &&
      google_cloud_run_v2_worker_pool.this[0].template[0].containers[0].liveness_probe[0].http_get[0].path == "/healthz"
    )
    error_message = "The worker must have both probes."
  }

  assert {
    condition     = var.deletion_protection && !google_cloud_run_v2_worker_pool.this[0].deletion_protection
    error_message = "A pool whose first start failed is tainted, and with protection no later apply could replace it."
  }
}

run "standby_and_settings" {
  command = plan

  variables {
    manifest = jsondecode(file("tests/manifests/through-topic.json"))
    standby  = true
    database = "state"
    env      = { MILLRACE_DEDUPE = "1h" }
  }

  assert {
    condition     = google_cloud_run_v2_worker_pool.this[0].scaling[0].manual_instance_count == 2
    error_message = "A standby is a second instance."
  }

  assert {
    condition = { for variable in google_cloud_run_v2_worker_pool.this[0].template[0].containers[0].env : variable.name => variable.value } == {
      MILLRACE_DATABASE    = "state"
      MILLRACE_DEDUPE      = "1h"
      MILLRACE_HEALTH_PORT = "8080"
      MILLRACE_LOG_FORMAT  = "json"
      MILLRACE_NAMESPACE   = "staging"
      MILLRACE_PARAMS      = "{\"sink\":\"topic\"}"
      MILLRACE_PARTITIONS  = "1"
      MILLRACE_PROJECT     = "my-shop"
      MILLRACE_TARGET      = "gcp"
      NODE_OPTIONS         = "--max-old-space-size=640"
    }
    error_message = "The worker must run with the namespace and parameters of its manifest."
  }
}

run "alerts" {
  command = plan

  variables {
    notification_channels = ["projects/my-shop/notificationChannels/1"]
  }

  assert {
    condition     = { for key, alert in google_monitoring_alert_policy.this : key => length(alert.notification_channels) } == { backlog = 1, dead_letters = 1, no_owner = 1 }
    error_message = "There must be three alerts, and each must reach the channel."
  }

  assert {
    condition     = endswith(google_monitoring_alert_policy.this["backlog"].conditions[0].condition_threshold[0].filter, "one_of(\"events-input-sub\", \"transactions-input-sub\")")
    error_message = "The backlog's alert must watch each subscription."
  }

  assert {
    condition     = google_monitoring_alert_policy.this["no_owner"].conditions[0].condition_threshold[0].evaluation_missing_data == "EVALUATION_MISSING_DATA_ACTIVE"
    error_message = "A dead worker logs nothing, so silence must count as no owner."
  }
}

run "before_the_first_image" {
  command = plan

  variables {
    image = null
  }

  assert {
    condition     = length(google_cloud_run_v2_worker_pool.this) + length(google_monitoring_alert_policy.this) == 0
    error_message = "With no image there is nothing to run or to watch."
  }

  assert {
    condition     = output.image_name == "us-central1-docker.pkg.dev/my-shop/storefront/worker"
    error_message = "The repository must be there to build into."
  }
}

run "a_name_that_google_would_refuse" {
  command = plan

  variables {
    manifest = jsondecode(file("tests/manifests/ledger.json"))
  }

  assert {
    condition     = can(regex("^general-ledger-[0-9a-f]{6}-worker$", google_service_account.worker.account_id))
    error_message = "The pipeline's name must be made to fit."
  }
}
