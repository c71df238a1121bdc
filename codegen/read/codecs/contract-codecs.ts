import type { ts } from 'ts-morph';
import type { CodecType, ExportedSymbol, NamedType, Type } from '../../model.js';
import type { Report } from '../problems.js';
import type { Crossing } from '../project/package-boundary.js';
import { resolveAlias } from '../symbols.js';
import { toIdentifier } from '../types/names.js';
import type { PartReader } from '../types/part-reader.js';
import type { TypeSite } from '../types/site.js';
import type { UserCodec } from './codec-file.js';
import { codecHint } from './hint.js';
import type { HintContext } from './hint.js';

export interface CodecSetting extends HintContext {
  /** What lies between the contract's stub and the codecs file. */
  readonly crossing: Crossing | undefined;
}

const MAX_DISPLAY_LENGTH = 60;

/** The codecs that one contract uses. */
export class ContractCodecs {
  readonly used = new Map<UserCodec, CodecType>();

  constructor(
    private readonly reader: PartReader,
    private readonly setting: CodecSetting,
    private readonly report: Report,
  ) {}

  read(type: ts.Type, site: TypeSite): Type | undefined {
    const { matcher } = this.setting;
    const codec = matcher.codecFor(type);
    if (codec) return this.used.get(codec) ?? this.readCodec(codec, site);
    const regrouped = type.isUnion() ? matcher.regrouped(type) : undefined;
    return regrouped && this.reader.read(regrouped, site);
  }

  hintFor(type: ts.Type): string {
    return codecHint(this.setting, type, this.reader.display(type));
  }

  /** Reports each codec whose wire type leads back to it. That shows only once all types are read. */
  checkCycles(types: readonly NamedType[]): void {
    const named = new Map(types.map(({ id, type }) => [id, type]));
    for (const [{ declaration }, { name, display, wire }] of this.used) {
      if (!leadsTo(name, wire, named)) continue;
      this.report(declaration, {
        message: `The wire type of the codec ${name} holds ${display} again, directly or through another codec.`,
        hint: 'Encode it all the way down, to a type of plain data. That type may refer to itself.',
      });
    }
  }

  private readCodec(codec: UserCodec, site: TypeSite): CodecType {
    const { declaration, exportName: name } = codec;
    const text = this.reader.display(codec.type);
    const display = text.length <= MAX_DISPLAY_LENGTH ? text : toIdentifier(name);
    const rank = this.setting.matcher.rankOf(codec);
    const head = { kind: 'codec', name, symbol: this.locate(codec), display, rank } as const;
    // Where the wire type leads back here, this ends the reading, and `checkCycles` finds it.
    this.used.set(codec, { ...head, wire: { kind: 'never' } });
    const wire = this.reader.read(codec.wire, {
      ...site,
      anchor: declaration,
      declaration,
      name: `${toIdentifier(name)}Wire`,
      trail: [],
    });
    const type = { ...head, wire };
    this.used.set(codec, type);
    return type;
  }

  private locate({ symbol, exportName, declaration }: UserCodec): ExportedSymbol {
    const { checker, project } = this.reader;
    const { crossing, file = '' } = this.setting;
    for (const { specifier, source } of crossing?.entries ?? []) {
      const module = project.moduleAt(source);
      const exported = (module ? checker.getExportsOfModule(module) : []).find(
        (each) => resolveAlias(checker, each) === symbol,
      );
      if (exported) return { from: { package: specifier }, exportName: exported.name };
    }
    if (crossing?.relativeImportRuns === false) {
      const { packageName } = crossing;
      this.report(declaration, {
        message: `A stub is outside the package ${packageName}, and cannot import the codec ${exportName} through it.`,
        hint: `Export ${exportName} from an entry point of ${packageName} and install that package where the stub goes, or write the stubs inside it.`,
      });
    }
    return { from: { file }, exportName };
  }
}

function leadsTo(codec: string, start: Type, named: ReadonlyMap<string, Type>): boolean {
  // The model is plain data, so whatever object a type holds is a type, or holds some.
  const reached = new Set<unknown>([start]);
  for (const node of reached) {
    if (typeof node !== 'object' || node === null) continue;
    const type = node as Type;
    if (type.kind === 'codec' && type.name === codec) return true;
    for (const part of type.kind === 'ref' ? [named.get(type.id)] : Object.values(node))
      reached.add(part);
  }
  return false;
}
