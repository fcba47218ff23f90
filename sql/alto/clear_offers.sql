DELETE FROM alto_offers;
