# Makes a man page from a template. A line "@INCLUDE PAGE.md" stands for that page of the manual,
# from the directory in the variable docs, less its title and a synopsis that opens it.

function replace(text, old, new,    at, done) {
	for (done = ""; (at = index(text, old)); text = substr(text, at + length(old)))
		done = done substr(text, 1, at - 1) new
	return done text
}

function literal(text) {
	text = replace(replace(text, "\\", "\\e"), "-", "\\-")
	return "\\&" replace(replace(text, "'", "\\(aq"), "~", "\\(ti")
}

# A link keeps its words, and `code` is bold.
function prose(text,    link, parts, count, i) {
	while (match(text, /\[[^][]*\]\([^)]*\)/)) {
		link = substr(text, RSTART + 1, RLENGTH)
		text = substr(text, 1, RSTART - 1) substr(link, 1, index(link, "](") - 1) \
			substr(text, RSTART + RLENGTH)
	}
	count = split(replace(text, "**", ""), parts, "`")
	text = "\\&"
	for (i = 1; i <= count; i++)
		text = text (i % 2 ? replace(parts[i], "\\", "\\e") : "\\fB" literal(parts[i]) "\\fR")
	return text
}

function split_row(line, cells,    count, i) {
	count = split(replace(substr(line, 2, length(line) - 2), "\\|", "\001"), cells, "|")
	for (i = 1; i <= count; i++) {
		gsub(/^ +| +$/, "", cells[i])
		cells[i] = replace(cells[i], "\001", "|")
	}
	return count
}

# The first cell is the tag. Of more than two, those that are no explanation get their heading.
function print_row(line,    cells, count, i, explains) {
	count = split_row(line, cells)
	print ".TP\n" prose(cells[1])
	explains = count == 2 || headings[count] ~ /^(Meaning|Effect|Does)$/
	if (explains && cells[count] != "")
		print prose(cells[count]) "."
	for (i = 2; i <= count - explains; i++)
		if (cells[i] != "")
			print prose(headings[i] ": " cells[i]) "."
}

function print_code(file, shown,    line) {
	if (shown)
		print ".PP\n.RS 4\n.EX"
	while ((getline line <file) > 0 && line !~ /^```/)
		if (shown)
			print literal(line)
	if (shown)
		print ".EE\n.RE"
}

function print_page(file,    line, block, has_text) {
	if ((getline line <file) <= 0) {
		print "cannot read " file >"/dev/stderr"
		exit 1
	}
	while ((getline line <file) > 0) {
		if (line == "") {
			block = ""
			continue
		}
		if (line ~ /^```/) {
			print_code(file, has_text)
		} else if (sub(/^## /, "", line)) {
			print ".SH " (line ~ /^\[/ ? line : toupper(line))
			block = "heading"
		} else if (sub(/^### /, "", line)) {
			print ".SS " line
		} else if (line ~ /^\|/) {
			if (block != "table")
				split_row(line, headings)
			else if (line !~ /^\|[-:| ]*$/)
				print_row(line)
			block = "table"
		} else {
			if (sub(/^- /, "", line))
				print ".IP \\(bu 2"
			else if (block == "" && !after_heading)
				print ".PP"
			sub(/^ +/, "", line)
			print prose(line)
			block = "text"
		}
		has_text = 1
		after_heading = block == "heading"
	}
}

$1 == "@INCLUDE" {
	print_page(docs "/" $2)
	next
}

{ print }
