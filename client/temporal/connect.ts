import {
  Client,
  Connection,
  isGrpcServiceError,
  ScheduleNotFoundError,
  WorkflowNotFoundError,
} from '@temporalio/client';
import { CartlakeError, DataError, messageOf } from '../../core/errors.ts';
import type { Overrides } from '../../core/settings/overrides.ts';
import type { Project } from '../../dag/project.ts';
import { loadProject } from '../../project/load.ts';
import { requireProject } from '../local/project-folder.ts';
import { findServer, type Server } from '../server/find.ts';

export function connectionError({ connectionOptions }: Server, cause: unknown): DataError {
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

/** The SDK's errors say only which call failed. This gives the server's own message, which is in their cause. */
export function explainedRefusal({ connectionOptions }: Server, error: unknown): unknown {
  const said = grpcErrorOf(error)?.details ?? ((error as Error).name === 'NamespaceNotFoundError' && messageOf(error));
  if (error instanceof CartlakeError || !said) return error;
  return new DataError(
    `A call to Temporal at ${connectionOptions.address} failed: ${said.replace(/\.$/, '')}.`,
    'Check that it is up, and TEMPORAL_NAMESPACE and TEMPORAL_API_KEY.',
    { cause: error },
  );
}

/** For `catch`, where a run that has ended or a schedule that is gone is no failure. */
export function unlessNotFound(error: unknown): undefined {
  if (!(error instanceof WorkflowNotFoundError || error instanceof ScheduleNotFoundError)) throw error;
}

export async function connect(server: Server): Promise<Client> {
  const options = { ...server.connectionOptions, connectTimeout: server.lease ? 30_000 : 5000 };
  const connection = await Connection.connect(options).catch((cause) => Promise.reject(connectionError(server, cause)));
  return new Client({ connection, namespace: server.namespace });
}

/** A project, connected to its Temporal server. */
export interface ProjectConnection {
  project: Project;
  client: Client;
  server: Server;
}

/** Runs `action` connected to the current project's server. An embedded one is started if need be. */
export async function withConnection<Result>(
  overrides: Overrides,
  say: (message: string) => void,
  action: (connection: ProjectConnection) => Promise<Result>,
): Promise<Result> {
  const project = await loadProject(requireProject(overrides), overrides);
  const server = await findServer(project.folder, { say });
  let client: Client | undefined;
  try {
    client = await connect(server);
    return await action({ project, client, server });
  } catch (error) {
    throw explainedRefusal(server, error);
  } finally {
    await client?.connection.close();
    await server.lease?.release();
  }
}
