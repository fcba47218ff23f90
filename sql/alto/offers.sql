SELECT capability, json FROM alto_offers ORDER BY position;
