import { malformed, usage } from "../errors.ts";
import { hex } from "../formats/bytes.ts";
import { quote, splitLines, tryDecodeText } from "../formats/text.ts";

/** The warning is set when the file is not Unicode and its code page had to be assumed. */
export function decodeInventory(
  bytes: Uint8Array,
  encoding?: string,
): { text: string; warning?: string } {
  const text = tryDecodeText(bytes, encoding);
  if (text !== undefined) return { text };
  if (encoding !== undefined) throw usage(`it cannot be read as ${quote(encoding)}`);
  const start = hex.encode(bytes.subarray(0, 4));
  if (start === "504b0304" || start === "d0cf11e0") {
    throw malformed("this is a spreadsheet or an archive; save the sheet as CSV");
  }
  const legacy = tryDecodeText(bytes, "windows-1252");
  if (legacy === undefined) throw malformed("not text; save it as UTF-8");
  const describe = (at: number): string => {
    const around = legacy.slice(Math.max(0, at - 8), at + 12).replace(/\s/g, " ");
    return `line ${splitLines(legacy.slice(0, at)).length} has ${quote(around)}`;
  };
  // Western text has its accented letters one or two at a time, and holds no UTF-8 sequence.
  const doubt = legacy.search(/[\u0080-\uffff]{3}|[\u0080-\u009f]|[\xc2-\xdf][\xa0-\xbf]/);
  if (doubt !== -1) {
    throw malformed(
      `its encoding is mixed or unknown (as Windows-1252, ${describe(doubt)}); ` +
        "save it as UTF-8, or pass --encoding",
    );
  }
  const sample = describe(legacy.search(/[\u0080-\uffff]/));
  return {
    text: legacy,
    warning: `read as Windows-1252; ${sample}. If that is wrong, pass --encoding`,
  };
}
