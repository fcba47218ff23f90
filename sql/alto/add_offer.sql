INSERT INTO alto_offers (capability, json) VALUES (?1, ?2);
