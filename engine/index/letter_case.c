#include "engine/index/letter_case.h"

#include <limits.h>
#include <locale.h>
#include <wchar.h>
#include <wctype.h>

/* `starts` has the bytes that a capital follows, or is NULL if every letter is one. */
static void respell(const char *text, const char *starts, struct buffer *out)
{
    mbstate_t reading = {0}, writing = {0};
    for (char before = '/'; *text; before = text[-1]) {
        wchar_t letter;
        char bytes[MB_LEN_MAX];
        size_t length = mbrtowc(&letter, text, strnlen(text, MB_LEN_MAX), &reading);
        if (length == 1 || length > MB_LEN_MAX) {
            reading = (mbstate_t){0};
            buffer_add_byte(out, *text++);
            continue;
        }
        wint_t other = !starts || is_one_of(before, starts) ? towupper((wint_t)letter)
                                                            : towlower((wint_t)letter);
        size_t written = wcrtomb(bytes, (wchar_t)other, &writing);
        buffer_add(out, bytes, written > MB_LEN_MAX ? 0 : written);
        text += length;
    }
}

void letter_case_variants(const char *text, struct buffer *variants)
{
    static const char *const starts[] = {"", "/", "/ -_+=", NULL};
    const char *first = text;
    while (*first && !(*first & 0x80))
        first++;
    locale_t utf8 = *first ? newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL) : NULL;
    if (!utf8)
        return;
    locale_t former = uselocale(utf8);
    for (size_t i = 0; i < COUNT(starts); i++) {
        BUFFER(variant);
        respell(text, starts[i], &variant);
        variants->failed |= variant.failed;
        if (!variant.failed && !text_equal(variant.data, text) &&
            !strings_contain(variants, variant.data))
            strings_add(variants, variant.data);
    }
    uselocale(former);
    freelocale(utf8);
}
