SELECT revision, map_tag, advertisement_tag, uses_map FROM alto_edition WHERE id = 1;
