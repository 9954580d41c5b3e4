import { Client, Connection, isGrpcServiceError } from '@temporalio/client';
import { CartlakeError, DataError, messageOf } from '../../core/errors.ts';
import { findServer, type Server } from '../server/index.ts';

export function unreachable({ connectionOptions }: Server, cause: unknown): DataError {
  if (isDenied(cause))
    return new DataError(
      `Temporal at ${connectionOptions.address} refused the credentials.`,
      'Check TEMPORAL_API_KEY, TEMPORAL_NAMESPACE and the client certificate.',
      { cause },
    );
  return new DataError(
    `Temporal at ${connectionOptions.address} cannot be reached: ${messageOf(cause).split('\n')[0]?.slice(0, 200)}.`,
    'Check that it is up, and TEMPORAL_ADDRESS, TEMPORAL_TLS and TEMPORAL_API_KEY. With no address, cartlake starts its own.',
    { cause },
  );
}

const grpcErrorOf = (error: unknown): { code: number; details: string } | undefined =>
  isGrpcServiceError(error) ? error : error instanceof Error ? grpcErrorOf(error.cause) : undefined;

const PERMISSION_DENIED = 7;
const UNAUTHENTICATED = 16;

export const isDenied = (error: unknown): boolean =>
  [PERMISSION_DENIED, UNAUTHENTICATED].includes(grpcErrorOf(error)?.code ?? 0);

/** The client's errors say only which call failed; the server's own words lie in their cause. */
export function explainedRefusal({ connectionOptions }: Server, error: unknown): unknown {
  const said = grpcErrorOf(error)?.details ?? ((error as Error).name === 'NamespaceNotFoundError' && messageOf(error));
  if (error instanceof CartlakeError || !said) return error;
  return new DataError(
    `A call to Temporal at ${connectionOptions.address} failed: ${said.replace(/\.$/, '')}.`,
    'Check that it is up, and TEMPORAL_NAMESPACE and TEMPORAL_API_KEY.',
    { cause: error },
  );
}

export async function connect(server: Server): Promise<Client> {
  const connection = await Connection.connect({
    ...server.connectionOptions,
    connectTimeout: server.lease ? '30s' : '5s',
  }).catch((cause) => {
    throw unreachable(server, cause);
  });
  return new Client({ connection, namespace: server.namespace });
}

/** Runs `action` with a client of the project's Temporal, and leaves no process behind. */
export async function withClient<Result>(
  projectFolder: string,
  action: (client: Client, server: Server) => Promise<Result>,
  options?: Parameters<typeof findServer>[1],
): Promise<Result> {
  const server = await findServer(projectFolder, options);
  let client: Client | undefined;
  try {
    client = await connect(server);
    return await action(client, server);
  } finally {
    await client?.connection.close();
    await server.lease?.release();
  }
}
