# shellcheck shell=bash
# Bash completion for tapeyard. The words come from the program's own --help.
shopt -s extglob

# _tapeyard_section HEADING COMMAND...: the indented lines under that heading of COMMAND --help.
_tapeyard_section() {
	"${@:2}" --help 2>/dev/null | sed -n "/^$1.*:\$/,/^\$/s/^  //p"
}

# _tapeyard_words PROGRAM [WORD]...: what may follow these words, none of which is an option.
_tapeyard_words() {
	local libraries=(sed -n 's/^ *"library": "\([^"]*\)".*/\1/p')
	local barcodes=(sed -n 's/^ *"barcode": "\([^"]*\)".*/\1/p')
	case ${*:2} in
	'') _tapeyard_section Commands "$1" | cut -d' ' -f1 ;;
	tape | fault | vault) _tapeyard_section Commands "$@" | cut -d' ' -f2 ;;
	status | trace | panel | 'tape list' | 'tape create' | 'tape import' | 'fault '@(add|list|clear))
		"$1" tape list --json "${server[@]}" | "${libraries[@]}"
		;;
	'panel '+([^ ])) _tapeyard_section Actions "$1" panel | cut -d' ' -f1 ;;
	'fault add '+([^ ])' '+([^ ])) _tapeyard_section Scenarios "${@:1:3}" | cut -d' ' -f1 ;;
	'fault '+([^ ])' '+([^ ]) | 'trace '+([^ ])) echo changer drive1 drive2 adc1 ;;
	'tape '@(protect|unprotect|verify|dump|delete)* | 'tape export' | 'vault push'* | 'panel '*' '@(insert|remove))
		"$1" tape list --json "${server[@]}" | "${barcodes[@]}"
		;;
	esac 2>/dev/null
}

_tapeyard() {
	local current=$2 words=() server=() choices word i
	for ((i = 1; i < COMP_CWORD; i++)); do
		word=${COMP_WORDS[i]}
		case $word in
		-c | --config | --data-dir)
			((++i < COMP_CWORD)) || return 0
			server+=("$word" "${COMP_WORDS[i]/#\~/$HOME}")
			;;
		-*) ;;
		*) words+=("$word") ;;
		esac
	done
	if [[ $current == -* ]]; then
		choices=$(_tapeyard_section Options "$1" "${words[@]}" | sed -E 's/^(-., )?(--[a-z-]+).*/\2/')
	else
		choices=$(_tapeyard_words "$1" "${words[@]}")
	fi
	# Barcodes are other people's text, so they are compared and never expanded.
	while read -r word; do
		[[ $word != "$current"* || $word != +([[:alnum:]_-]) ]] || COMPREPLY+=("$word")
	done <<<"${choices// /$'\n'}"
}

complete -o default -F _tapeyard tapeyard
