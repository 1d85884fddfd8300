mod cases;
mod chaos;
mod model;
mod resources;
mod timing;
