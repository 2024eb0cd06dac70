# Prometheus rules for apaleo-gateway. They expect every process to be scraped, in a job named apaleo-gateway.
# Every process reports the same values from the database, so those are combined with max().
groups:
  # What the gateway cannot tell its own alert webhook.
  - name: apaleo-gateway-health
    rules:
      - alert: ApaleoGatewayDown
        expr: up{job="apaleo-gateway"} == 0 or absent(up{job="apaleo-gateway"})
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: A gateway process cannot be scraped
          description: Check that it is running, and that Prometheus's operator token is valid.

      - alert: ApaleoGatewayDatabaseDown
        expr: min(apaleo_gateway_database_up) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The gateway cannot read Postgres
          description: Bookings are refused with 503 while it is down. Run "apaleo-gateway doctor".

      - alert: ApaleoGatewayQueueDown
        expr: min(apaleo_gateway_queue_up) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The gateway's queue takes no work
          description: >-
            Reason:{{ range query "max by (reason) (apaleo_gateway_queue_fault) == 1" }} {{ .Labels.reason }}{{ end }}.
            Bookings are accepted and kept, and delivered when it is back. "apaleo-gateway doctor" gives the remedy.

      - alert: ApaleoGatewayNoWorker
        expr: max(apaleo_gateway_worker_up) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No worker is running
          description: Nothing is delivered. Start "apaleo-gateway serve --roles worker".

      - alert: ApaleoGatewayWorkflowsWithoutWorker
        expr: max(apaleo_gateway_workflows_without_worker) > 0 and max(apaleo_gateway_worker_up) > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "No worker runs {{ $value }} of the workflows"
          description: Their runs and timers wait. GET /admin/v1/processes lists them.

      - alert: ApaleoGatewayQueueDelayed
        expr: max(apaleo_gateway_queue_delay_seconds) > 300
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Work has been waiting for a worker for {{ $value | humanizeDuration }}
          description: The workers are stalled, or there are too few.

      - alert: ApaleoGatewayAlertsUnsent
        expr: max(apaleo_gateway_alert_messages_unsent) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The alert webhook is not taking messages
          description: See "apaleo-gateway runs --workflow send-alerts".

      - alert: ApaleoGatewayRequestsFailing
        expr: >
          sum(rate(apaleo_gateway_http_requests_total{status=~"5..", route!~"/healthz|/readyz|/metrics"}[5m]))
          / sum(rate(apaleo_gateway_http_requests_total{route!~"/healthz|/readyz|/metrics"}[5m])) > 0.05
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: The gateway answers {{ $value | humanizePercentage }} of requests with a 5xx
          description: Its log has the causes.

  # Most of these overlap with the alert webhook.
  - name: apaleo-gateway-work
    rules:
      - alert: ApaleoGatewayUpstreamFailing
        expr: >
          sum by (upstream) (rate(apaleo_gateway_upstream_requests_total{result=~"5xx|no_answer"}[10m]))
          / sum by (upstream) (rate(apaleo_gateway_upstream_requests_total[10m])) > 0.25
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of calls to {{ $labels.upstream }} fail"
          description: See "apaleo-gateway runs --state waiting".

      - alert: ApaleoGatewayRateLimited
        expr: sum(increase(apaleo_gateway_upstream_requests_total{upstream=~"apaleo_.+", result="429"}[10m])) > 5
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: apaleo keeps answering 429
          description: Lower APALEO_REQUESTS_PER_MINUTE.

      - alert: ApaleoGatewayTokenRefreshesFailing
        expr: sum(increase(apaleo_gateway_token_refreshes_total{outcome="failed"}[10m])) > 3
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Access tokens cannot be renewed
          description: Check APALEO_CLIENT_SECRET and apaleo's status.

      - alert: ApaleoGatewayBookingsSlow
        expr: >
          histogram_quantile(0.9, sum by (le) (rate(apaleo_gateway_booking_sync_duration_seconds_bucket[10m]))) > 60
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: One booking in ten takes over a minute to reach apaleo
          description: Look at the queue's delay and at apaleo's latency.

      # Bookings that wait for their turn at apaleo are not due yet, so the queue's delay does not show them.
      - alert: ApaleoGatewayBacklog
        expr: >
          sum(max by (state) (apaleo_gateway_runs_unfinished{workflow="deliver-booking"}))
          - max(apaleo_gateway_bookings_held) > 100
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} bookings are waiting to reach apaleo"
          description: Add a worker, unless "apaleo-gateway runs --state waiting" shows that apaleo holds them up.

      - alert: ApaleoGatewayBookingsHeld
        expr: max(apaleo_gateway_bookings_held) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value }} bookings are held"
          description: apaleo does not match them yet. See "apaleo-gateway bookings --sync held".

      - alert: ApaleoGatewayChannelsFailing
        expr: >
          max(apaleo_gateway_channel_health{status="failing"}) > 0
          or max(apaleo_gateway_verdicts{cause="rooms_not_closed"}) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value }} channels are failing"
          description: Their partners may oversell, or their bookings may be lost. See "apaleo-gateway health".

      - alert: ApaleoGatewayChannelsBehind
        expr: >
          max by (cause) (apaleo_gateway_verdicts{status="behind",
          cause=~"rates_behind|partner_warnings|stopped_polling|refused_bookings"}) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} channels have the verdict {{ $labels.cause }}"
          description: See "apaleo-gateway health".

      # An account's other verdicts have rules of their own.
      - alert: ApaleoGatewayAccountsFailing
        expr: >
          max by (cause) (apaleo_gateway_verdicts{status="failing",
          cause=~"apaleo_outage|client_rejected|late_bookings|pay_refused"}) > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value }} accounts have the verdict {{ $labels.cause }}"
          description: Bookings do not reach apaleo, or guests cannot pay. See "apaleo-gateway health".

      - alert: ApaleoGatewayRunsFailed
        expr: max by (workflow) (apaleo_gateway_runs_unfinished{state="failed", workflow!="deliver-booking"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} runs of {{ $labels.workflow }} have failed"
          description: See "apaleo-gateway runs --state failed".

      - alert: ApaleoGatewayAccountsMustReconnect
        expr: max(apaleo_gateway_accounts{status="must_reconnect"}) > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value }} accounts must reconnect"
          description: Their bookings wait until a member clicks "Connect apaleo". See "apaleo-gateway accounts".

      - alert: ApaleoGatewayAriSilent
        expr: max(apaleo_gateway_ari_age_seconds) > 25 * 3600
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: An ARI feed has been silent for {{ $value | humanizeDuration }}
          description: Channels may be selling at old prices. Run "apaleo-gateway doctor".

      - alert: ApaleoGatewayAuthorisationsExpiring
        expr: max(apaleo_gateway_payments_near_expiry) > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value }} authorisations are near their expiry and not captured"
          description: See "apaleo-gateway payments --status authorised", and "--status capturing".

      - alert: ApaleoGatewayPaymentsFailed
        expr: max by (kind) (apaleo_gateway_payment_failures_last_day) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} {{ $labels.kind }}s failed in the last 24 hours"
          description: The hotel has to settle them with the guest. GET /admin/v1/events lists them.

      - alert: ApaleoGatewayDiscrepancies
        expr: max(apaleo_gateway_booking_discrepancies) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} reservations in apaleo differ from the gateway's"
          description: See "apaleo-gateway bookings discrepancies".
