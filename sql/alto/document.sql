SELECT json FROM alto_documents WHERE name = ?1;
