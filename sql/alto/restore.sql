DELETE FROM alto_withdrawals WHERE entity = ?1;
