mod cases;
mod chaos;
mod model;
mod timing;
