/** Where Google's services are. */
export interface Connection {
  readonly project: string;
  /** Loopback `host:port` addresses of the emulators. Absent for Google Cloud itself. */
  readonly emulators?: {
    readonly pubsub: string;
    readonly firestore: string;
    readonly bigquery: string;
    readonly bigqueryStorage: string;
  };
}
