UPDATE caches SET indexed_as = settings WHERE indexed_as IS NOT settings;
