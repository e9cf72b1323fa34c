// The SDK's exporters, put together from their parts because the ready-made ones take no serializer.
import { OTLPExporterBase } from '@opentelemetry/otlp-exporter-base';
import {
  JsonMetricsSerializer,
  MetricsExporterMetricsHelper as helper,
  ProtobufMetricsSerializer,
} from '@opentelemetry/otlp-transformer';
import type { PushMetricExporter, ResourceMetrics } from '@opentelemetry/sdk-metrics';
import { LONGEST_TIMER_MS, type OtlpSettings } from './otlp-settings.js';
import { flagEndingsInJson, flagEndingsInProtobuf } from './otlp-stale.js';

/** Beyond these a push is dropped, not queued: the next one carries newer values anyway. */
const UNANSWERED_REQUESTS = 4;

export async function createExporter({
  protocol,
  requestTimeoutMs,
}: OtlpSettings): Promise<PushMetricExporter> {
  const isJson = protocol === 'http/json';
  const plain = isJson ? JsonMetricsSerializer : ProtobufMetricsSerializer;
  const serializer = {
    ...plain,
    serializeRequest(metrics: ResourceMetrics) {
      const request = plain.serializeRequest(metrics);
      return request && (isJson ? flagEndingsInJson : flagEndingsInProtobuf)(request);
    },
  };
  // gRPC rounds a long deadline up to seconds. If that overflows a server's timer, it fires at once.
  const timeoutMillis = Math.min(requestTimeoutMs, LONGEST_TIMER_MS - 1000);
  const config = { concurrencyLimit: UNANSWERED_REQUESTS, timeoutMillis };

  if (protocol === 'grpc') {
    const grpc = await import('@opentelemetry/otlp-grpc-exporter-base');
    return new OTLPExporterBase(
      grpc.createOtlpGrpcExportDelegate(
        grpc.convertLegacyOtlpGrpcOptions(config, 'METRICS'),
        serializer,
        'otlp_grpc_metric_exporter',
        helper,
        undefined,
        'MetricsExportService',
        '/opentelemetry.proto.collector.metrics.v1.MetricsService/Export',
      ),
    );
  }
  const http = await import('@opentelemetry/otlp-exporter-base/node-http');
  const headers = { 'Content-Type': isJson ? 'application/json' : 'application/x-protobuf' };
  const options = http.convertLegacyHttpOptions(config, 'METRICS', 'v1/metrics', headers);
  return new OTLPExporterBase(
    http.createOtlpHttpExportDelegate(
      options,
      serializer,
      'otlp_http_metric_exporter',
      helper,
      undefined,
    ),
  );
}
