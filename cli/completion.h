/* `larder --complete WORD...`, which the shells' completions in deploy/ call. */
#pragma once

/*
 * The words are the command line after "larder", and the last is the one being typed. Prints what
 * that may become, one a line, each followed by a tab and its description. If it prints nothing,
 * the shell offers file names.
 */
void completion_print(int count, char **words);
