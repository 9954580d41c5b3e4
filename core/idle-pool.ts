const IDLE_MS = 30_000;

export interface Pooled {
  isOpen(): boolean;
  /** Sets whether the connection keeps the process alive, as a socket's `ref` and `unref` do. */
  keepProcessAlive(keeps: boolean): void;
  /** Also ends whatever it is waiting for. */
  destroy(): void;
}

/** Keeps connections for a while after their use, since a watch asks for one every second. */
export class IdlePool<Connection extends Pooled> {
  private readonly idle = new Map<Connection, { key: string; timer: NodeJS.Timeout }>();

  /** Lends a connection for `key`, to one action at a time. One that saw a failure is not used again. */
  async use<Result>(
    key: string,
    open: () => Promise<Connection>,
    signal: AbortSignal | undefined,
    action: (connection: Connection) => Promise<Result>,
  ): Promise<Result> {
    const connection = this.take(key) ?? (await open());
    const destroy = () => connection.destroy();
    signal?.addEventListener('abort', destroy);
    try {
      signal?.throwIfAborted();
      const result = await action(connection);
      connection.keepProcessAlive(false);
      const timer = setTimeout(() => this.idle.delete(connection) && destroy(), IDLE_MS).unref();
      this.idle.set(connection, { key, timer });
      return result;
    } catch (error) {
      destroy();
      signal?.throwIfAborted();
      throw error;
    } finally {
      signal?.removeEventListener('abort', destroy);
    }
  }

  private take(wanted: string): Connection | undefined {
    for (const [connection, { key, timer }] of this.idle) {
      if (key !== wanted) continue;
      this.idle.delete(connection);
      clearTimeout(timer);
      if (!connection.isOpen()) continue;
      connection.keepProcessAlive(true);
      return connection;
    }
    return undefined;
  }
}
