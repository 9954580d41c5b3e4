import { setMaxListeners } from 'node:events';
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import type { ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { setTimeout } from 'node:timers/promises';
import { explained, messageOf } from '../../../core/errors.ts';
import type { Overrides } from '../../../core/settings/overrides.ts';
import type { Project } from '../../../dag/project.ts';
import { Host } from '../../../lake/host.ts';
import { findRun, LATEST } from '../../../lake/runs.ts';
import type { Workspace } from '../../../lake/workspace.ts';
import { loadProject } from '../../../project/load.ts';
import { type Context, withContext } from '../../../runner/context.ts';
import type { Encoder } from '../../../sinks/encoders.ts';
import { BY_EXTENSION } from '../../../sinks/export.ts';
import { FactStore } from '../../queries/facts/index.ts';
import { LakeAtRun } from '../../queries/from-lake.ts';
import { type Answer, answerRequest, errorPage, stateOf } from '../index.ts';

const DOWNLOADS = {
  // Without the byte order mark, Excel misreads all but ASCII.
  csv: { type: 'text/csv; charset=utf-8', start: '\ufeff' },
  xlsx: { type: 'application/vnd.openxmlformats-officedocument.spreadsheetml.sheet', start: '' },
};

const POLL_MS = 2000;
/** Preparing takes at most a fifth of the time, since runs need the same cores. */
const PAUSE_FOR_EACH_MS = 4;

export interface ResponderOptions {
  overrides: Overrides;
  warn(message: string): void;
}

/** Answers the dashboard's requests from the lake. They share one engine, and each has a workspace of its own. */
export class Responder {
  private readonly facts = new FactStore();
  private readonly host: Host;
  private readonly stop = new AbortController();
  private readonly pending = new Set<Promise<unknown>>();
  private lastWarning = '';
  private loadedFor: number | undefined;

  private constructor(
    private project: Project,
    private readonly options: ResponderOptions,
  ) {
    this.host = new Host(project.folder, project.settings, { visitor: true });
    // Every running query listens to this signal, so Node's warning about too many listeners is turned off.
    setMaxListeners(0, this.stop.signal);
  }

  static async open(folder: string, options: ResponderOptions): Promise<Responder> {
    const responder = new Responder(await loadProject(folder, options.overrides), options);
    void responder.keepPrepared();
    return responder;
  }

  /**
   * Builds the facts that the pages need, now and after each run, so that no page has to wait for them. It lasts until the
   * responder is closed. An error here is only a warning.
   */
  private async keepPrepared(): Promise<void> {
    const { signal } = this.stop;
    let [prepared, seen]: (string | undefined)[] = [];
    while (!signal.aborted) {
      const began = Date.now();
      await this.withContext(async (context) => {
        const state = await stateOf(context, await findRun(context.work, LATEST));
        // While a watch commits every few seconds, the facts would be out of date before anyone saw them.
        const isSettled = state === (seen ?? state);
        seen = state;
        if (!isSettled || state === prepared) return;
        prepared = state;
        const { run, reader } = await LakeAtRun.open({ ...context, project: await this.currentProject(context) });
        if (run) for (const source of ['orders', 'online'] as const) await this.facts.of(source, reader);
      }).catch((error) => signal.aborted || this.warn(error));
      await setTimeout(POLL_MS + PAUSE_FOR_EACH_MS * (Date.now() - began), undefined, { signal }).catch(() => {});
    }
  }

  async respond(url: URL, response: ServerResponse): Promise<void> {
    const send = ({ status, type, body, location }: Extract<Answer, { body: string }>) =>
      response
        .writeHead(status, { 'Content-Type': `${type}; charset=utf-8`, ...(location && { Location: location }) })
        .end(body);
    try {
      await this.withContext(async (context) => {
        const project = await this.currentProject(context);
        const answer = await answerRequest({ ...context, project }, this.facts, url);
        await ('body' in answer ? send(answer) : download(context.work, answer, response));
      });
    } catch (error) {
      // The browser has closed the connection, or the server is stopping.
      if (response.destroyed || this.stop.signal.aborted) return;
      this.warn(error);
      if (response.headersSent) response.destroy();
      else send(errorPage(explained(error)));
    }
  }

  async close(): Promise<void> {
    this.stop.abort();
    await Promise.allSettled(this.pending);
    await this.host.close();
  }

  private withContext<Result>(action: (context: Context) => Promise<Result>): Promise<Result> {
    const result = withContext(this.host, this.project, { signal: this.stop.signal }, action);
    this.pending.add(result);
    return result.finally(() => this.pending.delete(result));
  }

  /** Reloads the project after each run, which may have added models. If it does not load, the last one is kept. */
  private async currentProject({ work }: Context): Promise<Project> {
    const finishedAt = (await findRun(work, LATEST))?.finishedAt;
    if (finishedAt !== this.loadedFor) {
      this.loadedFor = finishedAt;
      const loaded = await loadProject(this.project.folder, this.options.overrides).catch((error) => this.warn(error));
      if (loaded?.lake === this.project.lake) this.project = loaded;
    }
    return this.project;
  }

  private warn(error: unknown): undefined {
    const message = messageOf(explained(error));
    // An open page tries again every few seconds, which must not repeat the warning.
    if (message !== this.lastWarning) this.options.warn(message);
    this.lastWarning = message;
  }
}

/**
 * Writes the whole file before it sends the first byte, so that a query that fails gives an error and not half a file.
 */
async function download(work: Workspace, answer: Extract<Answer, { query: string }>, response: ServerResponse) {
  const { query, name, format } = answer;
  const { type, start } = DOWNLOADS[format];
  const file = await work.scratchPath();
  await (BY_EXTENSION.get(format) as Encoder)(work, query, file, { escapeFormulas: true });
  response.writeHead(200, {
    'Content-Type': type,
    'Content-Length': Buffer.byteLength(start) + (await stat(file)).size,
    'Content-Disposition': `attachment; filename="${name.replace(/[^\w-]/g, '_')}.${format}"`,
  });
  response.write(start);
  await pipeline(createReadStream(file), response);
}
