import { DataError } from '../../core/errors.ts';
import { literal } from '../../core/sql.ts';
import { printable } from '../../core/text.ts';
import type { Project } from '../../dag/project.ts';
import { fullIdSql, type Place } from '../../lake/erasure/own-fields.ts';
import type { Context } from '../context.ts';
import { idPlaces } from './customers.ts';

/** A query for the `id`s in a place's id columns, each with its channel. */
export function fullIdsIn(project: Project, place: Place): string | undefined {
  const ids = idPlaces(project, place).idsIn(place.rows);
  return ids && `SELECT ${fullIdSql(place, 'id')} AS id FROM (${ids})`;
}

/** Relates the ids that a user types, such as `17`, to those of the channels, such as `till:17`. */
export class ChannelIds {
  private readonly channels: string[];

  constructor(
    private readonly context: Context,
    private readonly places: Place[],
  ) {
    this.channels = context.project.settings.shop.channels;
  }

  channelOf(id: string): string | undefined {
    return id.includes('@') ? undefined : this.channels.find((channel) => id.startsWith(`${channel}:`));
  }

  /** The other spelling of each given id that has one. Fails for an id that several channels have. */
  async meantBy(given: string[], { only, wasErased }: { only?: boolean; wasErased(id: string): boolean }) {
    const isOnlyChannel = this.channels.length === 1;
    const unclear = given.filter((id) => Boolean(this.channelOf(id)) === isOnlyChannel);
    const found = await this.find(unclear.flatMap((id) => this.spellingsOf(id)));
    return unclear.flatMap((typed) => {
      const [bare = typed, ...ofChannels] = this.spellingsOf(typed);
      // An erased customer is still a choice, so that the same command never goes on to erase their namesake.
      const isChoice = (id: string) => (found.has(id) || wasErased(id)) && !given.includes(id);
      const choices = (isOnlyChannel ? [bare] : ofChannels).filter(isChoice);
      if (!isOnlyChannel && ofChannels.some((id) => given.includes(id))) return [];
      if (choices.length < 2)
        return choices.map((id) => ({ typed, id, foundIn: found.get(id) ?? 'an earlier erasure' }));
      if (only && found.has(bare)) return [];
      const excerpt = `"${printable(typed)}" could be ${choices.map(printable).join(' or ')}`;
      const other = found.has(bare) ? ` For the one in ${found.get(bare)}, which is of no channel, add --only.` : '';
      throw new DataError(`${excerpt}, so nothing was changed.`, `Name the customer with their channel.${other}`, {
        excerpt,
      });
    });
  }

  /** The ids that differ from an erased one only in that one of the two has no channel. They may be the same person's. */
  async namesakesOf(ids: string[]): Promise<{ id: string; reason: string }[]> {
    if (this.channels.length === 1) return [];
    const others = ids.flatMap((id) => {
      const [bare = id, ...ofChannels] = this.spellingsOf(id);
      if (!ids.includes(bare)) return bare;
      return ofChannels.some((one) => ids.includes(one)) ? [] : ofChannels;
    });
    const found = await this.find(others);
    return [...found].map(([id, place]) => ({ id, reason: `${place} has it, and it may be someone else's` }));
  }

  /** An id without a channel, and then with each. An email address has no other spelling. */
  private spellingsOf(id: string): string[] {
    if (id.includes('@')) return [];
    const channel = this.channelOf(id);
    const bare = channel ? id.slice(channel.length + 1) : id;
    return [bare, ...this.channels.map((one) => `${one}:${bare}`)];
  }

  /** Those of these ids that are in an id column, each with the first place that has it. */
  private async find(ids: string[]): Promise<Map<string, string>> {
    const { project, work } = this.context;
    const found = new Map<string, string>();
    for (const place of ids.length > 0 ? this.places : []) {
      const query = fullIdsIn(project, place);
      const there = query ? await work.session.column<string>(`FROM (${query}) WHERE id IN ${literal(ids)}`) : [];
      for (const id of there) if (!found.has(id)) found.set(id, place.name);
    }
    return found;
  }
}
