#include "engine/http/host.h"

#include <arpa/inet.h>
#include <idn2.h>

static bool normalize_address(struct slice text, char host[HOST_SIZE], struct larder_error *error)
{
    char address[INET6_ADDRSTRLEN] = "";
    struct in6_addr binary;
    if (text.length >= 2 && text.length - 2 < sizeof address && text.data[text.length - 1] == ']')
        memcpy(address, text.data + 1, text.length - 2);
    if (inet_pton(AF_INET6, address, &binary) != 1)
        return fail(error, LARDER_INVALID, "the host is not an IPv6 address");
    snprintf(host, HOST_SIZE, "[%s]", inet_ntop(AF_INET6, &binary, address, sizeof address));
    return true;
}

/* ASCII labels bypass libidn2, which refuses some that are in real use, such as "r3---sn". */
static bool add_label(struct buffer *name, const char *label, struct larder_error *error)
{
    const char *wide = label;
    while (*wide && (unsigned char)*wide < 0x80)
        wide++;
    if (!*wide) {
        buffer_add_text(name, label);
        return true;
    }
    char *ascii = NULL;
    int result = idn2_to_ascii_8z(label, &ascii, IDN2_NFC_INPUT | IDN2_NONTRANSITIONAL);
    if (result == IDN2_DISALLOWED)
        result = idn2_to_ascii_8z(label, &ascii, IDN2_NFC_INPUT | IDN2_TRANSITIONAL);
    if (result == IDN2_MALLOC)
        return fail_memory(error);
    if (result != IDN2_OK)
        return fail(error, LARDER_INVALID, "the host is not a valid name: %s",
                    idn2_strerror(result));
    buffer_add_text(name, ascii);
    idn2_free(ascii);
    return true;
}

bool host_normalize(struct slice text, char host[HOST_SIZE], struct larder_error *error)
{
    if (text.length && text.data[0] == '[')
        return normalize_address(text, host, error);

    BUFFER(decoded);
    BUFFER(name);
    text_add_unescaped(&decoded, text);
    if (strlen(buffer_text(&decoded)) != decoded.length)
        return fail(error, LARDER_INVALID, "the host contains a NUL");
    for (char *rest = decoded.data; rest;) {
        if (!add_label(&name, strsep(&rest, "."), error))
            return false;
        if (rest)
            buffer_add_byte(&name, '.');
    }
    if (!buffer_ok(&decoded, error) || !buffer_ok(&name, error))
        return false;
    /* RFC 3986 3.2.2: a final dot names the same host. Apache and nginx's $host drop it too. */
    while (name.length > 1 && name.data[name.length - 1] == '.')
        buffer_cut(&name, name.length - 1);
    if (name.length == 0)
        return fail(error, LARDER_INVALID, "the host is missing");
    if (name.length >= HOST_SIZE)
        return fail(error, LARDER_INVALID, "the host is longer than %d bytes", HOST_SIZE - 1);

    /* Checked last, because IDNA maps some characters to "/", "@" and ":". */
    for (size_t i = 0; i < name.length; i++) {
        host[i] = to_lower(name.data[i]);
        if (!is_letter(host[i]) && !is_digit(host[i]) && !is_one_of(host[i], "-._~!$&'()*+,;="))
            return fail(error, LARDER_INVALID, "a host cannot contain \"%c\"", host[i]);
    }
    host[name.length] = '\0';
    return true;
}

bool host_looks_internal(const char *host)
{
    return host[0] == '[' || !strchr(host, '.') || !host[strspn(host, "0123456789.")];
}

bool host_toggle_www(const char *host, char other[HOST_SIZE])
{
    bool has_www = text_starts(host, "www.");
    const char *bare = host + (has_www ? strlen("www.") : 0);
    return *bare && snprintf(other, HOST_SIZE, "%s%s", has_www ? "" : "www.", bare) < HOST_SIZE;
}
