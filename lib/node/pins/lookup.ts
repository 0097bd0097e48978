export { resolvePeerKey, resolvePinName } from "./pins.ts";
