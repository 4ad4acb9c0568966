locals {
  worker_logs = join(" AND ", [
    "resource.type=\"cloud_run_worker_pool\"",
    "resource.labels.location=\"${var.region}\"",
    "resource.labels.worker_pool_name=\"${local.name}\"",
  ])

  log_series = {
    for key, metric in google_logging_metric.this :
    key => "resource.type=\"cloud_run_worker_pool\" AND metric.type=\"logging.googleapis.com/user/${metric.name}\""
  }

  alerts = {
    backlog = {
      title    = "the backlog is old"
      advice   = "Messages have waited for over ${var.max_backlog_age_seconds} s. `millrace status` says whether the worker is stuck, paused or behind. Pub/Sub keeps them for 7 days."
      severity = "ERROR"
      filter = join(" AND ", [
        "resource.type=\"pubsub_subscription\"",
        "metric.type=\"pubsub.googleapis.com/subscription/oldest_unacked_message_age\"",
        "resource.labels.subscription_id=one_of(${join(", ", formatlist("%q", keys(var.manifest.subscriptions)))})",
      ])
      period     = "60s"
      aligner    = "ALIGN_MAX"
      reducer    = null
      comparison = "COMPARISON_GT"
      threshold  = var.max_backlog_age_seconds
      duration   = "300s"
      no_data    = "EVALUATION_MISSING_DATA_INACTIVE"
    }
    dead_letters = {
      title      = "inputs became dead letters"
      advice     = "The worker's log gives the step and the kind. The table of dead letters has each payload and reason."
      severity   = "WARNING"
      filter     = local.log_series.dead-letters
      period     = "300s"
      aligner    = "ALIGN_SUM"
      reducer    = "REDUCE_SUM"
      comparison = "COMPARISON_GT"
      threshold  = 0
      duration   = "60s"
      no_data    = "EVALUATION_MISSING_DATA_INACTIVE"
    }
    # Summed over revisions, or each deploy would leave a series that has fallen silent.
    no_owner = {
      title      = "no worker owns the pipeline"
      advice     = "No owner has logged its heartbeat for five minutes. Read the worker pool's log. Meanwhile the input waits in Pub/Sub."
      severity   = "CRITICAL"
      filter     = local.log_series.heartbeats
      period     = "300s"
      aligner    = "ALIGN_SUM"
      reducer    = "REDUCE_SUM"
      comparison = "COMPARISON_LT"
      threshold  = 1
      duration   = "60s"
      no_data    = "EVALUATION_MISSING_DATA_ACTIVE"
    }
  }
}

# Made before there is an image, since Cloud Monitoring takes minutes to learn of a new metric.
resource "google_logging_metric" "this" {
  for_each = { heartbeats = "Owner heartbeat", dead-letters = "Set an input aside in millrace.dead_letters" }

  project     = var.project
  name        = "millrace-${local.name}-${each.key}"
  description = "\"${each.value}\" lines in the log of ${local.name}"
  filter      = "${local.worker_logs} AND jsonPayload.message=\"${each.value}\""

  metric_descriptor {
    metric_kind = "DELTA"
    value_type  = "INT64"
  }

  depends_on = [google_project_service.api]
}

resource "google_monitoring_alert_policy" "this" {
  for_each = { for key, alert in local.alerts : key => alert if local.deployed }

  project               = var.project
  display_name          = "Millrace ${local.name}: ${each.value.title}"
  severity              = each.value.severity
  combiner              = "OR"
  notification_channels = var.notification_channels
  user_labels           = local.labels

  conditions {
    display_name = each.value.title

    condition_threshold {
      filter                  = each.value.filter
      comparison              = each.value.comparison
      threshold_value         = each.value.threshold
      duration                = each.value.duration
      evaluation_missing_data = each.value.no_data

      aggregations {
        alignment_period     = each.value.period
        per_series_aligner   = each.value.aligner
        cross_series_reducer = each.value.reducer
      }
    }
  }

  documentation {
    content   = each.value.advice
    mime_type = "text/markdown"
  }

  depends_on = [google_cloud_run_v2_worker_pool.this]
}
