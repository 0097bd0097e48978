import { command } from "../lib/cli/command.ts";
import { COMPLETION_WORD } from "../lib/cli/run.ts";
import { usage } from "../lib/errors.ts";

/** Each asks trustctl for the candidates, and falls back on file names when there are none. */
const SCRIPTS = new Map([
  [
    "bash",
    `_trustctl() {
  local IFS=$'\\n'
  COMPREPLY=($("\${COMP_WORDS[0]}" ${COMPLETION_WORD} "\${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null))
}
complete -o default -F _trustctl trustctl`,
  ],
  [
    "zsh",
    `#compdef trustctl
_trustctl() {
  local -a candidates
  candidates=(\${(f)"$("\${words[1]}" ${COMPLETION_WORD} "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#candidates )); then compadd -a candidates; else compset -P 1 '--*='; _files; fi
}
if [[ $funcstack[1] == _trustctl ]]; then _trustctl "$@"; else compdef _trustctl trustctl; fi`,
  ],
  [
    "fish",
    `function __trustctl_candidates
    set -l words (commandline -opc)
    set -l current (commandline -ct)
    set -l candidates ($words[1] ${COMPLETION_WORD} $words[2..] "$current" 2>/dev/null)
    if set -q candidates[1]
        printf '%s\\n' $candidates
    else
        set -l flag (string match -r -- '^--[a-z-]+=|^' "$current")
        set -l path (string replace -- "$flag" '' "$current")
        __fish_complete_path "$path" | string replace -r -- '^' "$flag"
    end
end
complete -c trustctl -f -a '(__trustctl_candidates)'`,
  ],
]);

export const completions = command({
  brief: "Print a completion script for bash, zsh or fish",
  examples: [
    "source <(trustctl completions bash)",
    "trustctl completions fish > ~/.config/fish/completions/trustctl.fish",
  ],
  args: [{ name: "SHELL", brief: "bash, zsh or fish" }],
  flags: {},
  run(_, [shell]) {
    const script = SCRIPTS.get(shell);
    if (script === undefined) throw usage("the shell must be bash, zsh or fish");
    return { json: { shell, script }, lines: script.split("\n") };
  },
});
