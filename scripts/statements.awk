# Turns sql/*.sql into C. Run with -v mode=header or -v mode=source.
#
# In sql/journal.sql, "/* get */" at the start of a line begins SQL_JOURNAL_GET. That constant's
# type has a member for each :parameter and each result column, so the compiler checks every use.
# Statements with the same parameters and columns share a type, and code may choose between them.
# To that end the comment above one may end in "Ignores :this and :that.", adding unused parameters.

function refuse(reason) {
    print where ": " reason | "cat >&2"
    failed = 1
    exit 1
}

function add_parameters(code,    name, i) {
    while (match(code, /:[a-z_]+/)) {
        name = substr(code, RSTART + 1, RLENGTH - 1)
        code = substr(code, RSTART + RLENGTH)
        for (i = 1; i <= count && parameters[i] != name; i++)
            continue
        if (i <= count)
            continue
        for (i = ++count; i > 1 && parameters[i - 1] > name; i--)
            parameters[i] = parameters[i - 1]
        parameters[i] = name
    }
}

# The text as a C string, with each parameter replaced by its number.
function numbered(text,    out, i) {
    while (match(text, /'[^']*'|:[a-z_]+/)) {
        for (i = count; i && ":" parameters[i] != substr(text, RSTART, RLENGTH); i--)
            continue
        out = out substr(text, 1, RSTART - 1) (i ? "?" i : substr(text, RSTART, RLENGTH))
        text = substr(text, RSTART + RLENGTH)
    }
    out = out text
    gsub(/[\\"?]/, "\\\\&", out)
    return "\"" out "\""
}

# The names of the result's columns. One that stands alone may be nameless, and is then "value".
function columns_of(code,    list, total, i, names) {
    while (gsub(/\([^()]*\)/, "#", code))
        continue
    if (code ~ /^ PRAGMA /)
        return "value"
    if (!sub(/^.* RETURNING /, "", code) && !sub(/^( WITH [^#]*#)? SELECT (DISTINCT )?/, "", code))
        return ""
    sub(/( FROM |;).*/, "", code)
    total = split(code, list, /, */)
    for (i = 1; i <= total; i++) {
        sub(/^(.* AS |[a-z_]+\.)/, "", list[i])
        if (list[i] !~ /^[a-z_]+$/ && (total > 1 || list[i] == "*"))
            refuse("column " i " needs a name; give it one with AS")
        names = names (i > 1 ? ", " : "") (list[i] ~ /^[a-z_]+$/ ? list[i] : "value")
    }
    return names
}

function finish(    code, columns, names, i, members) {
    code = text
    gsub(/'[^']*'/, "''", code)
    if (code ~ /[?@$]/ || code !~ /;$/)
        refuse("a statement ends in a semicolon, and its parameters are written :name")
    if (code ~ /;.*:|:.*;./)
        refuse("statements that share a name cannot have parameters")
    add_parameters(code)
    columns = columns_of(code)
    for (i = 1; i <= count; i++)
        names = names " struct value " parameters[i] ";"
    members = "    struct BY_NAME {" names " } *parameters;\n    struct { struct query query;" \
        (columns ? " struct column " columns ";" : "") " } *row;"
    if (mode == "source") {
        print "{\"" constant "\", \"" columns "\", " numbered(substr(text, 2)) "},"
    } else {
        if (!(members in types))
            print "struct __attribute__((may_alias)) " (types[members] = tolower(constant)) " {\n" members "\n};"
        print "#define " constant " ((const struct " types[members] " *)(sql_statements + " (total + 0) "))"
    }
    total++
    constant = text = ""
    count = 0
}

BEGIN {
    if (mode == "source")
        print "#include \"engine/index/db.h\"\nconst struct statement sql_statements[] = {"
    else
        print "#if __has_attribute(designated_init)\n#define BY_NAME __attribute__((designated_init))\n" \
            "#else\n#define BY_NAME\n#endif"
}

constant && (FNR == 1 || /^\/\*/) { finish() }

/^\/\* [a-z_]+ \*\// {
    where = FILENAME ":" FNR
    constant = FILENAME
    gsub(/^.*\/|\.sql$/, "", constant)
    constant = toupper("sql_" constant "_" $2)
    if (seen[constant]++)
        refuse(constant " is defined twice")
    add_parameters(ignored)
    ignored = ""
    $0 = substr($0, index($0, "*/") + 2)
}

/^--.* Ignores :/ { ignored = substr($0, index($0, " Ignores :")) }

NF && !/^ *--/ {
    if (!constant || /--|\/\*/) {
        where = FILENAME ":" FNR
        refuse("a statement begins with /* name */, and a comment has a line to itself")
    }
    sub(/^ */, " ")
    text = text $0
}

END {
    if (failed)
        exit 1
    finish()
    print mode == "source" ? "};" : "enum { SQL_STATEMENT_COUNT = " total " };"
}
