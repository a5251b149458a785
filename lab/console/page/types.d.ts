// What the server sends. lab/console/description.py, frames.py and feed.py write these.

export type Maybe = number | null;
export type Point = { x: number; y: number };
export type Kind = "inverter" | "link" | "bus" | "line";
export type Thing = { kind: Kind; index: number };
export type Field = { key: string; kind: "number" | "pair" | "flag" | "table" };
export type Action = { type: string; label: string; help: string; targets: Kind[]; fields: Field[] };
export type PlotSpec = { quantity: string; title: string; axis: string; of: "inverter" | "bus"; limits: number[] };

export type Run = {
  name: string;
  case: string;
  law: string;
  step_s: number;
  planned_ticks: Maybe;
  recent_s: number;
  band_pu: [number, number];
  base_mva: number;
  fleet_mva: number;
  buses: number[];
  node_of: number[];
  places: [number, number][];
  to_scale: boolean;
  lines: { ends: [number, number]; circuit: Maybe }[];
  inverters: { bus: number; capacity_mva: Maybe }[];
  named: boolean;
  links: { ends: [number, number]; one_way: boolean }[];
  quantities: { name: string; of: "inverter" | "bus"; title: string }[];
  plots: PlotSpec[];
  actions: Action[];
};

export type Frame = {
  tick: number;
  values: Record<string, Maybe[]>;
  agentless: number[];
  shorted: number[];
  flow_mw: number[];
  flow_mvar: number[];
  open_lines: number[];
  links: { conditions: string[]; partly: boolean; words: string[] }[];
  objectives: Record<string, boolean>;
  judged_s: number;
};

export type Bucket = [index: number, lows: Maybe[], highs: Maybe[]];
export type Curves = { stride: number; first: number; buckets: Bucket[] };
export type Entry = { number: number; tick: number; origin: string; text: string; mark: number };
export type Verdict = { met: boolean; headline: string; findings: Record<string, string>; remarks: string[] };
export type Status = "waiting" | "reading" | "running" | "ended" | "abandoned";

export type News = {
  fresh: boolean;
  status: Status;
  problem: string;
  entries?: Entry[];
  verdict?: Verdict | null;
  run?: Run;
  frame?: Frame;
  first_tick?: number;
  judged_from?: number;
  read?: number;
  whole?: Curves;
  recent?: Curves;
};
